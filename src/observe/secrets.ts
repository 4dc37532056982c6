import { show } from '../values/invalid';
import { quietly } from '../values/quietly';
import { read } from '../values/read';
import { valuesIn } from '../values/values-in';

/** Shorter strings are too likely to be ordinary words of a message. */
export const SHORTEST = 6;

/** Searching more than this would hold up the event loop, so the whole message is hidden in its place. */
const MOST_STRINGS_AND_OBJECTS = 20_000;
const MOST_VALUES = 200_000;
const MOST_CHARACTERS = 4_000_000;

/** Lists of arguments that have proved too large, so that each line of a log need not find that out again. */
const tooLarge = new WeakSet<object>();

/** The distinct strings within some attempts' arguments, or `undefined` if there are too many to search. */
export function stringsIn(argumentLists: readonly unknown[]): string[] | undefined {
  const lists = argumentLists.filter((list) => Array.isArray(list));
  const strings = lists.some((list) => tooLarge.has(list)) ? undefined : collectStrings(lists);
  if (!strings) for (const list of lists) tooLarge.add(list);
  return strings;
}

function collectStrings(roots: object[]): string[] | undefined {
  const strings = new Set<string>();
  const objects = new Set<object>(roots);
  let values = 0;
  let characters = 0;
  for (const object of objects) {
    for (const value of membersToSearch(object)) {
      if (typeof value === 'string') characters += value.length;
      if (++values > MOST_VALUES || characters > MOST_CHARACTERS) return undefined;
      if (strings.size + objects.size > MOST_STRINGS_AND_OBJECTS) return undefined;
      if (typeof value === 'string' && value.length >= SHORTEST) strings.add(value);
      else if (typeof value === 'object' && value) objects.add(value);
    }
  }
  return [...strings];
}

function membersToSearch(object: object): Iterable<unknown> {
  const tag = quietly(() => show(object));
  if (tag === '[object URL]') return [read(object, 'href')];
  return tag === '[object Request]' ? [read(object, 'url'), read(object, 'headers')] : valuesIn(object);
}
