import { isFunction } from '../values/check';
import { quietly } from '../values/quietly';
import { read } from '../values/read';

/** Where clients keep the response headers. Last, the value may be the headers themselves. */
const PATHS = [
  ['response', 'headers'],
  ['$response', 'headers'],
  ['meta', 'response', 'headers'],
  ['headers'],
  ['responseHeaders'],
  ['metadata'],
  [],
];

/** A returned value may be a large table, and is then no set of headers. */
const MOST_HEADERS = 500;

/** Header names in lower case, with their trimmed values. */
export type HeaderMap = ReadonlyMap<string, string>;

/** Each set of headers, or of gRPC metadata, that an error or a response may hold. */
export function headersOf(source: unknown): HeaderMap[] {
  return PATHS.map((path) => quietly(() => toMap(read(source, ...path)))).filter((map) => map !== undefined);
}

function toMap(headers: unknown): HeaderMap | undefined {
  if (typeof headers !== 'object' || !headers || Array.isArray(headers) || ArrayBuffer.isView(headers)) {
    return undefined;
  }
  const map = new Map<string, string>();
  let left = MOST_HEADERS;
  for (const [name, value] of entriesOf(headers)) {
    if (!left--) break;
    const values = [value].flat().filter((item) => typeof item === 'string' || typeof item === 'number');
    if (typeof name === 'string' && values.length) map.set(name.toLowerCase(), values.join(', ').trim());
  }
  return map;
}

function entriesOf(headers: object): Iterable<[unknown, unknown]> {
  const has = (key: PropertyKey): boolean => isFunction(read(headers, key));
  // Only what looks like a map is iterated. To iterate some other result might use it up.
  if (has('get') && has('has') && has(Symbol.iterator)) return headers as Map<unknown, unknown>;
  const plain = has('getMap') ? (headers as { getMap(): object }).getMap() : headers;
  return Object.keys(plain)
    .slice(0, MOST_HEADERS)
    .map((key) => [key, Object.getOwnPropertyDescriptor(plain, key)!.value]);
}
