import { quietly } from '../values/quietly';
import { read, readText } from '../values/read';
import type { HeaderMap } from './headers';
import { plainStatusOf } from './status';

/** What can be read from one error or response, leaving aside what its causes hold. */
export interface Facts {
  readonly error: unknown;
  readonly name: string;
  /** Its first part, as a message may quote a whole document. */
  readonly message: string;
  /** Its name, and the codes and types that it or its response body gives. */
  readonly codes: readonly string[];
  /** The HTTP status. It is below 400 where the failure came later, in the body, and 0 if there is none. */
  readonly status: number;
  readonly headers: readonly HeaderMap[];
  /** The `error` object of a JSON response, or the whole of one that has none. */
  readonly body: unknown;
  /** The error underneath. */
  readonly cause: unknown;
  /** An error with the status that only this one's message states, and with the body that it quotes. */
  readonly stated?: { status: number } | undefined;
}

/** Where `retryFetch` notes the JSON of a response's body, for either copy of the library. */
export const SEEN: unique symbol = /* @__PURE__ */ Symbol.for('nthchance.seen');

const LONGEST_MESSAGE = 2000;

/** The facts of what fetch gives or throws. Other clients keep the body and the status in places of their own. */
export function factsOf(
  error: unknown,
  json: unknown = read(error, SEEN),
  status: number = plainStatusOf(error) ?? 0,
): Facts {
  // Google's streaming methods put the error in an array.
  const inner = read(json, 'error') ?? read(json, 0, 'error');
  const body = Object(inner) === inner ? inner : json;
  const name = readText(error, 'name');
  return {
    error,
    name,
    message: readText(error, 'message').slice(0, LONGEST_MESSAGE),
    codes: [name, ...[error, body].flatMap(codesOf)],
    status,
    headers: [quietly(() => trimmed(read(error, 'headers') as HeaderMap)) ?? new Map()],
    body,
    cause: read(error, 'cause'),
  };
}

/** Node's fetch keeps the spaces after a value. */
function trimmed(headers: HeaderMap): HeaderMap {
  return new Map([...headers].map(([name, value]) => [name, value.trim()]));
}

function codesOf(owner: unknown): string[] {
  return [['code'], ['type'], ['status'], ['errors', 0, 'reason']].map((path) => readText(owner, ...path));
}
