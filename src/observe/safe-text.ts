const LONGEST_LINE = 120;
const LONGEST_INPUT = 20_000;
const HIDDEN = '[hidden]';

/** Control characters, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

/** One short, inert line, without the given secrets or what is secret in a URL. */
export function safeText(text: string, secrets: readonly string[] = [], includeUrls = false): string {
  let line = secrets.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
  // A URL that the cut goes through is dropped: half of it might no longer show that its credentials are credentials.
  if (line.length > LONGEST_INPUT) {
    const words = line.slice(0, LONGEST_INPUT).split(' ');
    if (words.at(-1)!.includes('://')) words.pop();
    line = `${words.join(' ')}…`;
  }
  if (!includeUrls) line = line.replace(/\S+/g, hideInUrl);
  line = line.replace(/\b(Bearer|Basic) [\w.~+/=-]*[\d_.=-][\w.~+/=-]*/g, `$1 ${HIDDEN}`);
  line = line
    .slice(0, 2 * LONGEST_LINE)
    .replace(/[\t\r\n]+/g, ' ')
    .replace(UNPRINTABLE, escape);
  return line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE - 1).replace(/\p{Cs}$/u, '')}…` : line;
}

function hideInUrl(word: string): string {
  const scheme = word.indexOf('://');
  const at = word.lastIndexOf('@');
  const query = word.search(scheme < 0 ? /[?&][\w.%[\]-]+=/ : /[?#]/);
  // An "@" after the "?" is in the query, or the "?" is in a password. Either way, hide it all.
  if (scheme >= 0 && query >= 0 && at > query) return word.slice(0, scheme + 3) + HIDDEN;
  const start = query < 0 ? word : word.slice(0, query + 1) + HIDDEN;
  return scheme >= 0 && at > scheme ? start.slice(0, scheme + 3) + HIDDEN + start.slice(at) : start;
}

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
