import { findUnderEscapes } from './escapes';
import { SHORTEST, stringsIn } from './secrets';
import { spansOf, type Span } from './spans';

/** So many characters in a row are a quote, and no coincidence. */
const TELLING_START = 24;

/** Two ways to cut a message into words that may be a part of an argument: with and without punctuation inside. */
const WORDS = [/[\w.~+-]*[\w~+-]/g, /[^\s"'`()<>[\]{},;=]+/g];
const PLAIN_WORD = /^[A-Z]?[a-z]+$/;

/** A URL up to the end of its host. The group has its credentials. */
const URL_START = /\b[a-z][a-z\d+.-]{0,20}:\/\/(?:([^\s/]{0,500})@)?[\w.:[\]-]{0,300}/gi;
/** A whole URL, or a path with a query. */
const URL_WORD = /(?<![^\s"'])[^\s"']*?(?::\/\/|\?\w+=)[^\s"']*/;

/** How Node names the host that it could not reach. An operator needs that, even if it was an argument. */
const UNREACHABLE_HOST = /\b(?:getaddrinfo|connect|query[A-Z]\w*) E[A-Z_]+ [\w.:-]+/g;

/** What a message may keep when the arguments were too large to search: a status, a code or the name of a class. */
const LABEL =
  /^(?:HTTP \d{3}|E[A-Z]{3,15}|(?:ERR|UND_ERR|EAI|ER)_[A-Z_]+|[A-Z][A-Za-z]*(?:Error|Exception)|Error)(?: |$)/;

/**
 * Gives a function that finds what a message quotes of some attempts' arguments: a whole string, or a part such as a
 * token within a URL or a JSON text. The host of a URL is no secret.
 */
export function quoteFinderFor(args: unknown[], includeUrls: boolean): (text: string) => Span[] {
  const all = stringsIn(args);
  if (!all) return allButLabels;
  const strings = includeUrls
    ? [...new Set(all.flatMap((string) => string.split(URL_WORD)))].filter(({ length }) => length >= SHORTEST)
    : all;
  const isPart = partTestFor(strings);
  return (text) => {
    const hosts = spansOf(text, UNREACHABLE_HOST);
    return findUnderEscapes(text, (plain) => [
      ...wholeQuotes(plain, strings),
      ...words(plain, isPart),
    ]).filter(({ start, end }) => !hosts.some((host) => host.start <= start && end <= host.end));
  };
}

/** Each string that the text has, or has a long start of, as when either was cut short. */
function wholeQuotes(text: string, strings: readonly string[]): Span[] {
  const ends = new Map<number, number>();
  for (const string of strings) {
    const opening = string.slice(0, TELLING_START);
    for (let start = text.indexOf(opening), end; start >= 0; start = text.indexOf(opening, end)) {
      end = start + opening.length;
      while (end < text.length && text[end] === string[end - start]) end++;
      ends.set(start, Math.max(end, ends.get(start) ?? 0));
    }
  }
  return Array.from(ends, ([start, end]) => ({ start, end }));
}

/** Each test reads all the arguments, so it is left until the word is about to be shown. A line has room for few. */
function words(text: string, isPart: (word: string) => boolean): Span[] {
  return WORDS.flatMap((pattern) => spansOf(text, pattern)).flatMap(({ start, end }) => {
    const word = text.slice(start, end).replace(/[.:!?]{1,5}$/, '');
    if (word.length < SHORTEST || PLAIN_WORD.test(word)) return [];
    return { start, end: start + word.length, isSecret: () => isPart(word) };
  });
}

function partTestFor(strings: readonly string[]): (word: string) => boolean {
  let joined: string | undefined;
  let withoutHosts: string | undefined;
  return (word) =>
    (joined ??= strings.join(' ')).includes(word) &&
    (withoutHosts ??= joined.includes('://') ? joined.replace(URL_START, '$1 ') : joined).includes(word);
}

function allButLabels(text: string): Span[] {
  const hosts = spansOf(text, UNREACHABLE_HOST);
  return [0, ...hosts.map(({ end }) => end)].flatMap((from, index) => {
    const part = text.slice(from, hosts[index]?.start);
    if (part.length < SHORTEST) return [];
    const kept = LABEL.exec(part) ?? /^ */.exec(part)!;
    return { start: from + kept[0].length, end: from + part.trimEnd().length };
  });
}
