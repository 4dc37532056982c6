export const HIDDEN = '[hidden]';

/** Names under which a secret is written, also as the end of a longer one: `x-api-key`, `AccountKey`, `db_password`. */
const PASSWORD = '(?:pass(?:word|wd|phrase)?|pwd)';
const SECRET = '(?:secret|token|key|credentials?|signature|sig|cookie|auth|session(?:_?id)?)';
const QUOTED = `"[^"]*"?|'[^']*'?|\\{[^}]*\\}?`;

/** A token after its scheme. Not a plain word, as in "Basic usage". */
const SCHEME = /\b((?:[Bb]earer|BEARER|[Bb]asic|BASIC) +)(?![A-Z]?[a-z]{1,15}(?![\w~+/=-]|\.\w))[\w.~+/=-]+/g;

/** Each pattern has what to keep in its first group. The rest of the match is hidden. */
const patterns = (): RegExp[] => [
  // A header's whole value, whatever its scheme
  /(authorization["']?\s{0,3}[:=]\s{0,3}["']?(?:[a-z][\w-]{2,20} (?=\S))?)(?:[\w-]+=(?:"[^"]*"|[^\s,]+), ?)*[^\s"']+/gi,
  SCHEME,
  // In a connection string, a password runs to the semicolon and may have spaces.
  new RegExp(`(${PASSWORD}\\s{0,3}=\\s{0,3})(?:${QUOTED}|[^;\\n]{1,200}(?=;)|\\S+)`, 'gi'),
  new RegExp(`(${PASSWORD}["']?\\s{0,3}:\\s{0,3})(?:${QUOTED}|[^\\s,;]+)`, 'gi'),
  new RegExp(`(${SECRET}(?:\\s{0,3}=|["']\\s{0,3}:)\\s{0,3})(?:${QUOTED}|[^\\s,;&]+)`, 'gi'),
  // After a colon, only what does not read as prose: "invalid token: expired" stays.
  new RegExp(`(${SECRET}: {0,3})(?=[^\\s,;]{6})(?![a-z]{1,15}(?:[\\s,;.]|$))[^\\s,;]+`, 'gi'),
  // Keys that are known by their form: OpenAI and Anthropic, Stripe, GitHub, Slack, AWS, and a JSON web token
  /()\b(?:sk-[\w-]{16}|[sr]k_(?:live|test)_\w|gh[pousr]_\w{20}|github_pat_\w|xox[a-z]-\w|A[KS]IA[A-Z\d]{16}|eyJ[\w-]{10})[\w.-]*/g,
];

/** Hides what is written as a credential, wherever it came from. A URL's query is left to `hideInUrl`. */
export function hideCredentials(text: string): string {
  const hide = (match: string, kept: string, index: number, line: string): string =>
    isInQuery(line, index) ? match : kept + HIDDEN;
  return patterns().reduce((line, pattern) => line.replace(pattern, hide), text);
}

function isInQuery(line: string, index: number): boolean {
  const wordSoFar = line.slice(0, index).split(/\s/).pop()!;
  return wordSoFar.includes('://') && /[?#]/.test(wordSoFar);
}

export function hideSchemes(text: string): string {
  return text.replace(SCHEME, `$1${HIDDEN}`);
}

/** Hides the credentials, the query and the fragment, if the word is a URL. */
export function hideInUrl(word: string): string {
  const scheme = word.indexOf('://');
  const at = word.lastIndexOf('@');
  const query = word.search(scheme < 0 ? /[?&][\w.%[\]-]+=/ : /[?#]/);
  // An "@" after the "?" is in the query, or the "?" is in a password. Either way, hide it all.
  if (scheme >= 0 && query >= 0 && at > query) return word.slice(0, scheme + 3) + HIDDEN;
  const start = query < 0 ? word : word.slice(0, query + 1) + HIDDEN;
  return scheme >= 0 && at > scheme ? start.slice(0, scheme + 3) + HIDDEN + start.slice(at) : start;
}
