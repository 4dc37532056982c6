import { show } from '../values/invalid';
import { quietly } from '../values/quietly';
import { read } from '../values/read';
import { valuesIn } from '../values/values-in';

/** Shorter strings are too likely to be ordinary words of a message. */
const SHORTEST = 6;

/** So many characters in a row are a quote, and no coincidence. */
const TELLING_START = 24;

/** Searching more than this would hold up the event loop, so the whole message is hidden in its place. */
const MOST_VALUES = 20_000;
const MOST_CHARACTERS = 4_000_000;

/** Two ways to cut a message into words that may be a part of an argument: with and without punctuation inside. */
const WORDS = [/[\w.~+-]+/g, /[^\s"'`()<>[\]{},;=]+/g];
const PLAIN_WORD = /^[A-Z]?[a-z]+$/;
const URL_START = /\b[a-z][a-z\d+.-]{0,20}:\/\/(?:([^\s/]{0,500})@)?[^\s/?#]{0,300}/gi;

/** Lists of arguments that have proved too large, so that each line of a log need not find that out again. */
const tooLarge = new WeakSet<object>();

/** The strings within some attempts' arguments, or `undefined` if there are too many to search. */
export function stringsIn(argumentLists: readonly unknown[]): string[] | undefined {
  const lists = argumentLists.filter((list) => Array.isArray(list));
  const strings = lists.some((list) => tooLarge.has(list)) ? undefined : collectStrings(lists);
  if (!strings) for (const list of lists) tooLarge.add(list);
  return strings;
}

function collectStrings(roots: object[]): string[] | undefined {
  const strings: string[] = [];
  const objects = new Set<object>(roots);
  let values = 0;
  let characters = 0;
  for (const object of objects) {
    for (const value of membersToSearch(object)) {
      if (typeof value === 'string') characters += value.length;
      if (++values > MOST_VALUES || characters > MOST_CHARACTERS) return undefined;
      if (typeof value === 'string' && value.length >= SHORTEST) strings.push(value);
      else if (typeof value === 'object' && value) objects.add(value);
    }
  }
  return strings;
}

function membersToSearch(object: object): Iterable<unknown> {
  const tag = quietly(() => show(object));
  if (tag === '[object URL]') return [read(object, 'href')];
  return tag === '[object Request]' ? [read(object, 'url'), read(object, 'headers')] : valuesIn(object);
}

/**
 * What a message quotes of these strings, longest first: a whole one, or a part such as a token within a URL or a JSON
 * text. The host of a URL is no secret.
 */
export function quotedIn(text: string, strings: readonly string[], includeUrls: boolean): string[] {
  const words = WORDS.flatMap((pattern) => text.match(pattern) ?? [])
    .map((word) => word.replace(/[.:!?]{1,5}$/, ''))
    .filter((word) => word.length >= SHORTEST && !PLAIN_WORD.test(word));
  const hidden = includeUrls ? strings.filter((string) => !/:\/\/|\?\w+=/.test(string)) : strings;
  const whole = hidden.map((string) => quotedStart(text, string)).filter((quote) => quote !== '');
  const parts = [...new Set(words)].filter((word) =>
    hidden.some((string) => string.includes(word) && withoutHosts(string).includes(word)),
  );
  return [...whole, ...parts].sort((a, b) => b.length - a.length);
}

/** All of `string` if the text has it. If the text has only a long start of it, as when either was cut short, that start. */
function quotedStart(text: string, string: string): string {
  const index = text.indexOf(string.length > TELLING_START ? string.slice(0, TELLING_START) : string);
  if (index < 0) return '';
  if (text.includes(string)) return string;
  let length = 0;
  while (length < string.length && text[index + length] === string[length]) length++;
  return string.slice(0, length);
}

function withoutHosts(text: string): string {
  return text.includes('://') ? text.replace(URL_START, '$1 ') : text;
}
