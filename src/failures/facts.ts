import { quietly } from '../values/quietly';
import { read, readText } from '../values/read';
import type { HeaderMap } from './headers';
import { hintIn } from './body-hint';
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
  /** Whether the server itself said to retry this failure, or not to. */
  readonly advice: boolean | undefined;
  /** The wait in milliseconds that it names outside its headers. */
  readonly hint: () => number | undefined;
  /** Whether the request may have been sent before the try that failed: it was redirected, or its client resends. */
  readonly sentBefore: () => boolean;
  /** The error underneath. */
  readonly cause: unknown;
  /** An error with the status that only this one's message states, and with the body that it quotes. */
  readonly stated?: unknown;
}

/** Where `retryFetch` notes the JSON of a response's body, for either copy of the library. */
export const SEEN: unique symbol = /* @__PURE__ */ Symbol.for('nthchance.seen');

const LONGEST_MESSAGE = 2000;

/** The facts of what fetch gives or throws. Other clients keep the body, the status and the headers in places of their own. */
export function factsOf(
  error: unknown,
  json: unknown = read(error, SEEN),
  status: number = plainStatusOf(error) ?? 0,
  headers: readonly HeaderMap[] = plainHeadersOf(error),
): Facts {
  // Google's streaming methods put the error in an array.
  const inner = read(json, 'error') ?? read(json, 0, 'error');
  const body = Object(inner) === inner ? inner : json;
  const name = readText(error, 'name');
  return {
    error,
    name,
    message: readText(error, 'message').slice(0, LONGEST_MESSAGE),
    codes: [name, ...codesOf(error), ...codesOf(body)],
    status,
    headers,
    // A header that came with a 200 says nothing of what went wrong later, in the body.
    advice: status && status < 400 ? undefined : headers.map(adviceIn).find((advice) => advice !== undefined),
    hint: () => hintIn(body),
    sentBefore: () => !!read(error, 'redirected'),
    body,
    cause: read(error, 'cause'),
  };
}

function plainHeadersOf(response: unknown): HeaderMap[] {
  const entries = (): [string, string][] => [...(read(response, 'headers') as HeaderMap)];
  // Node's fetch keeps the spaces after a value.
  return [new Map(quietly(() => entries().map(([name, value]) => [name, value.trim()] as const)))];
}

function adviceIn(headers: HeaderMap): boolean | undefined {
  const word = (headers.get('x-should-retry') ?? headers.get('stripe-should-retry'))?.toLowerCase();
  return word === 'true' || word === 'false' ? word === 'true' : undefined;
}

function codesOf(owner: unknown): string[] {
  return [['code'], ['type'], ['status'], ['errors', 0, 'reason']].map((path) => readText(owner, ...path));
}
