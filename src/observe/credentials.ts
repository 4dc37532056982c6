import { endOf, spansOf, type Span } from './spans';

const { raw } = String;

/** Names under which a secret is written, also as the end of a longer one: `x-api-key`, `AccountKey`, `db_password`. */
const PASSWORD = '(?:pass(?:word|wd|phrase)?|pwd)';
const SECRET = '(?:secret|token|key|credentials?|signature|sig|cookies?|auth|session(?:_?id)?)';

/** These say enough to count at the start of a longer name too: `DB_PASSWORD_PROD`, `SECRET_KEY_BASE`, `token2`. */
const WITH_SUFFIX = raw`(?:(?:passw(?:or)?d|secret|api[_-]?key)[\w-]{1,30}|token_?(?:\d+|value))`;

const QUOTE = '["\'`]';
/** With backslashes or doubled quotes inside. One that is never closed runs to the end. */
const QUOTED = ['"', "'", '`'].map((quote) => raw`(?:${quote}(?:\\[^]?|[^\\${quote}])*${quote}?)+`).join('|');
/** What stands between a name and its value. */
const EQUALS = raw`${QUOTE}?\]?\s*(?:=>|:?=)\s*`;
const COLON = raw`${QUOTE}?\s*:(?!=)\s*`;
/** Between two items of a list, such as a header's name and value, or a command's arguments. */
const COMMA = raw`${QUOTE}\s*,\s*(?=${QUOTE})`;
const AFTER_FLAG = raw`(?:[ \t]+|${COMMA})`;
const SHELL_WORD = raw`(?:\\.|[^\s"'\\]|${QUOTED})+`;

/** Any other first word of an `Authorization` header may be the token itself. */
const SCHEMES = '(?:basic|bearer|digest|token|bot|apikey|negotiate|ntlm|oauth|aws4-hmac-sha256)';
const AUTHORIZATION = `authorization(?:${EQUALS}|${COLON}|${COMMA})`;
const PARAMETERS = raw`(?:[\w-]+=(?:"[^"]*"|[^\s,"]+), *)*(?:[\w-]+="[^"]*"|[^\s"']+)`;

/** Values that only say whether there is a credential, as in MySQL's "(using password: YES)". */
const NO_VALUE = raw`(?:YES|NO|true|false|null|undefined)(?:[\s,)}]|$)`;
/** What follows a flag in a complaint about it. */
const COMPLAINT = '(?:is|was|must|cannot|needs|requires|option|flag|and|or) ';

/** What announces a credential, and the credential that follows it. */
type Rule = readonly [label: RegExp, value: RegExp];

const rule = (label: string, value: string, flags = 'gi'): Rule => [
  new RegExp(label, flags),
  new RegExp(value, 'y'),
];
const quotedOr = (bare: string): string => `${QUOTED}|${bare}`;

/** A token after its scheme. Not a plain word, as in "Basic usage". */
const AFTER_SCHEME = rule(
  raw`(?:bearer|basic)[ \t+]+`,
  raw`(?![A-Z]?[a-z]{1,15}(?![\w~+/=|-]|[.:]\w))[\w.~+/=-](?:[\w.~+/=|%-]|:\w)*`,
);

const RULES: Rule[] = [
  AFTER_SCHEME,
  rule(raw`${AUTHORIZATION}${SCHEMES} +`, quotedOr(PARAMETERS)),
  rule(raw`${AUTHORIZATION}"${SCHEMES} +`, raw`(?:\\.|="|"(?=, *[\w-]+=)|[^"])+`),
  rule(raw`${AUTHORIZATION}['\x60]${SCHEMES} +`, raw`[^'\x60]+`),
  rule(
    raw`${AUTHORIZATION}(?![\s>]|${QUOTE}?${SCHEMES} )`,
    quotedOr(raw`(?![a-z]{1,15} [a-z]{1,15}(?:[\s,]|$))(?:[\w-]+ +)?${PARAMETERS}`),
  ),
  // Cookies run to the end of the line: there may be several, with spaces and commas in their dates.
  rule(`cookies?(?:${EQUALS}|${COLON})`, raw`[^\s="'[{]+=.*`),
  rule(`(?:cookie|api-key|-token)${COMMA}`, QUOTED),
  // In a connection string, a password runs to the semicolon and may have spaces.
  rule(PASSWORD + EQUALS, quotedOr(raw`[^;\n]{1,200}(?=;)(?:;(?![\w ]+=)[^\s;]+)*|\S+`)),
  rule(PASSWORD + COLON, quotedOr(raw`(?!${NO_VALUE})\S*[^\s,;]`)),
  rule(
    raw`(?:${SECRET}|${WITH_SUFFIX})(?:${EQUALS}|${QUOTE}\s*:\s*)`,
    quotedOr(raw`(?!${NO_VALUE})[^\s,;&]+`),
  ),
  rule(raw`tokens${COLON}`, '[[{]'),
  // A list of settings, as in Kubernetes and ECS
  rule(raw`(?:${PASSWORD}|${SECRET}|${WITH_SUFFIX})${QUOTE}\s*,\s*${QUOTE}?value${COLON}`, QUOTED),
  // A connection string of Go's MySQL driver
  rule(raw`\w:(?=[^\s@]+@(?:tcp|unix)\()`, '[^@]+'),
  // After a bare colon, only what does not read as prose: "invalid token: expired" and "Unexpected token: '<'" stay.
  rule(
    raw`(?:${SECRET}|${WITH_SUFFIX})[ \t]*:[ \t]*`,
    raw`(?!${QUOTE}.${QUOTE})(?:${QUOTED})|(?=[[{]\s+(?:[[{"']|\w+:)|[^\s,;]{6})(?!(?:[a-z]{1,15}|[A-Z][A-Za-z]+(?:Error|Exception):?)(?:[\s,;]|\.?$|\.\s))[^\s,;]+`,
  ),
  // SQL, XML and PEM
  rule(raw`(?:password|secret|api[ _-]?key|identified(?: with \w+)? by) +`, QUOTED),
  rule(
    raw`<[\w:-]{0,40}(?:${PASSWORD}|secret|token|(?:api|access|secret)_?key)(?: [^<>]*)?>`,
    raw`[^]*?(?=</|$)`,
  ),
  rule(raw`PRIVATE KEY(?: BLOCK)?-----(?<!END [A-Z ]*-----)`, raw`[^]*?(?=-----END|$)`),
  // Command lines. What a short flag means depends on the command.
  rule(
    raw`(?<![a-z\d-])--?[\w-]{0,40}(?:${PASSWORD}|${SECRET})${AFTER_FLAG}`,
    `(?!--|${COMPLAINT})(?:${quotedOr(SHELL_WORD)})`,
  ),
  rule(
    raw`(?<![\w-])(?:-u${AFTER_FLAG}?|--(?:proxy-)?user(?:=|${AFTER_FLAG}))`,
    raw`(?!\d+:\d+(?:\s|$))(?=${QUOTE}[^"'\n]*:|[^\s"']*:)(?:${quotedOr(SHELL_WORD)})`,
  ),
  ...[
    ['p', 'mysql|mariadb|mongo|sshpass|login'],
    ['P', 'sqlcmd'],
    ['a', 'redis-cli|valkey-cli'],
    ['b', 'curl'],
  ].map(([flag, commands]) =>
    rule(
      raw`(?<![\w-])-${flag}(?<=(?:${commands})(?:(?! && | \|\|? ).)*)${AFTER_FLAG}?`,
      `(?!-)(?:${quotedOr(SHELL_WORD)})`,
      'g',
    ),
  ),
];

/** Keys that are known by their form. */
const KEYS = [
  /(?<![a-z])sk-[\w-]{16}[\w.-]*/g, // OpenAI, Anthropic
  /(?<![a-z])(?:[sr]k_(?:live|test)|whsec)_\w[\w.-]*/g, // Stripe
  /(?:gh[pousr]_\w{20}|github_pat_\w|glpat-[\w-]{20})[\w.-]*/g, // GitHub, GitLab
  /(?:xox[a-z]-\w|(?<=hooks\.slack\.com\/services\/)\w+\/\w+\/)[\w.-]*/g, // Slack
  /(?:A[KS]IA[A-Z\d]{16}|AIza[\w-]{30})[\w.-]*/g, // AWS, Google
  /(?<=\/bot)\d+:[\w-]{30,}/g, // Telegram
  /(?<![a-z])eyJ[\w-]{10}[\w.-]*/g, // A JSON web token
];

/** A bracket, or a quoted text, in which brackets do not count. */
const BRACKET = new RegExp(`[[\\]{}]|${QUOTED}`, 'g');

/** Finds what is written as a credential, wherever it came from. */
export function findCredentials(text: string): Span[] {
  return [...RULES.flatMap((rule) => valuesOf(text, rule)), ...KEYS.flatMap((key) => spansOf(text, key))];
}

/** Finds only the tokens after `Bearer` and `Basic`. */
export function findSchemeTokens(text: string): Span[] {
  return valuesOf(text, AFTER_SCHEME);
}

/** Each label is found on its own, so one that stands inside another's value still counts. */
function valuesOf(text: string, [label, value]: Rule): Span[] {
  return spansOf(text, label).flatMap(({ end: start }) => {
    const end = endOf(text, start, value);
    return end > start ? { start, end: Math.max(end, endOfBrackets(text, start)) } : [];
  });
}

/** A value that is a list or an object is hidden whole. */
function endOfBrackets(text: string, start: number): number {
  if (text[start] !== '[' && text[start] !== '{') return start;
  let depth = 0;
  for (const { 0: token, index } of text.slice(start).matchAll(BRACKET)) {
    if (token === '[' || token === '{') depth++;
    else if ((token === ']' || token === '}') && !--depth) return start + index + 1;
  }
  return text.length;
}
