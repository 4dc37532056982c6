import type { AnyFunction } from '../call-types';

/** Objects that the view hands over as they are. */
type Data =
  | Iterable<unknown>
  | AsyncIterable<unknown>
  | PromiseLike<unknown>
  | Date
  | RegExp
  | URL
  | AbortSignal
  | ArrayBuffer;

/** A stream keeps its own members, and is an iterator as well. */
type Streamed<Value> =
  Value extends AsyncIterable<infer Item>
    ? Value extends { next: unknown }
      ? Value
      : Value & AsyncIterableIterator<Item>
    : Value;

/**
 * An SDK's promise is typed as a plain one, as a call that goes on with `withResponse()` is not retried. A query
 * builder keeps its type, so that its chains compile.
 */
type Returned<Result> = 0 extends 1 & Result
  ? Result
  : Result extends PromiseLike<infer Value>
    ? Result extends { withResponse: unknown }
      ? Promise<Streamed<Value>> & (Result extends AsyncIterable<infer Item> ? AsyncIterable<Item> : unknown)
      : Promise<Value> extends Result
        ? Promise<Streamed<Value>>
        : Result
    : Streamed<Result>;

/** True if a method's results need no change, so that it can keep its own type, generics included. */
type Unchanged<Results> = Results extends [infer Result]
  ? Returned<Result> extends Result
    ? true
    : false
  : never;

/** TypeScript can only map overloads one by one. With fewer than six, it repeats the first. */
// prettier-ignore
type Method<Fn> = Fn extends {
  (...args: infer A1): infer R1; (...args: infer A2): infer R2; (...args: infer A3): infer R3;
  (...args: infer A4): infer R4; (...args: infer A5): infer R5; (...args: infer A6): infer R6;
}
  ? Unchanged<[R1] | [R2] | [R3] | [R4] | [R5] | [R6]> extends true
    ? Fn
    : {
        (...args: A1): Returned<R1>; (...args: A2): Returned<R2>; (...args: A3): Returned<R3>;
        (...args: A4): Returned<R4>; (...args: A5): Returned<R5>; (...args: A6): Returned<R6>;
      }
  : Fn;

type Member<Value> = 0 extends 1 & Value
  ? Value
  : Value extends Data | (abstract new (...args: never[]) => unknown)
    ? Value
    : Value extends object
      ? RetryingView<Value>
      : Value;

/** The type of what `retryMethods` gives for a client. */
// With `unknown` in place of `object`, the intersection would collapse, and declarations would lose this name.
export type RetryingView<Client> = (Client extends AnyFunction ? Method<Client> : object) & {
  [Key in keyof Client]: Member<Client[Key]>;
};
