import { HIDDEN, hideCredentials, hideInUrl } from './credentials';
import { quotedIn, stringsIn } from './secrets';
import type { InspectOptions } from './summary';

const LONGEST_LINE = 120;

/** Hiding makes a text shorter, so more of it is looked at than can be shown. */
const LONGEST_INPUT = 1000;

/** Control characters, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

/** How Node names the host that it could not reach. An operator needs that, even if it was an argument. */
const UNREACHABLE_HOST = /\b((?:getaddrinfo|connect|query[A-Z]\w*) E[A-Z_]+ [\w.:-]+)/;

/** What a message may keep when the arguments were too large to search: a status, a code or the name of a class. */
const LABEL =
  /^(?:HTTP \d{3}|(?:E[A-Z]{3,15}|(?:ERR|UND_ERR|EAI|ER)_[A-Z_]+|[A-Z][A-Za-z]*(?:Error|Exception)|Error)(?= |$))/;

/** Makes text safe to print. */
export type Clean = (text: string) => string;

/** Hides secrets, which include the strings in these arguments, unless the options ask to show them. */
export function cleanerFor(args: unknown[], { includeArgs, includeUrls = false }: InspectOptions): Clean {
  let searched: { strings: string[] | undefined } | undefined;

  function hideArguments(text: string): string {
    const { strings } = (searched ??= { strings: includeArgs ? [] : stringsIn(args) });
    if (!strings) return keepLabel(text);
    return quotedIn(text, strings, includeUrls).reduce(
      (rest, secret) => rest.replaceAll(secret, HIDDEN),
      text,
    );
  }

  return (text) => {
    const parts = startOf(text).split(UNREACHABLE_HOST);
    const withoutArguments = parts
      .map((part, index) => (index % 2 || !part ? part : hideArguments(part)))
      .join('');
    return safeText(hideCredentials(withoutArguments), includeUrls);
  };
}

function keepLabel(text: string): string {
  const label = LABEL.exec(text)?.[0] ?? '';
  return label === text || text.length < 6
    ? text
    : `${label} ${HIDDEN}`.trimStart() + (text.endsWith(' ') ? ' ' : '');
}

/** One short, inert line, without what is secret in a URL. */
export function safeText(text: string, includeUrls = false): string {
  const start = startOf(text);
  const line = (includeUrls ? start : start.replace(/\S+/g, hideInUrl))
    .slice(0, 2 * LONGEST_LINE)
    .replace(/[\t\r\n]+/g, ' ')
    .replace(UNPRINTABLE, escape);
  return line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE - 1).replace(/\p{Cs}$/u, '')}…` : line;
}

/** A URL that the cut goes through is dropped: half of it might no longer show that its credentials are credentials. */
function startOf(text: string): string {
  if (text.length <= LONGEST_INPUT + 1) return text;
  const words = text.slice(0, LONGEST_INPUT).split(' ');
  if (words.at(-1)!.includes('://')) words.pop();
  return `${words.join(' ')}…`;
}

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
