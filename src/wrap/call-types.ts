export type AnyFunction = (...args: never[]) => unknown;

/** What a `fallback` may give besides the function's own result. */
export type Nothing = null | undefined | void;

/** The `null` or `undefined` that a fallback of this type adds to the result. */
export type NothingIn<Fallback> = 0 extends 1 & Fallback
  ? never
  : (null extends Fallback ? null : never) | (undefined extends Fallback ? undefined : never);

/** What a wrapped function gives for one of the function's results: a plain promise, without an SDK's extras. */
type Wrapped<Result, Added> = Promise<Awaited<Result> | Added>;

/** `true` if a plain promise is all that each of the results is. */
type ArePlain<Results, Added> = Results extends [infer Result]
  ? Wrapped<Result, Added> extends Result
    ? Result extends Promise<unknown>
      ? true
      : false
    : false
  : never;

/**
 * The overloads and type parameters of `Fn`, for its wrapper. TypeScript can keep type parameters only by keeping `Fn`
 * whole, which is done if that promises nothing that the wrapper lacks. Overloads it can only map one by one. With
 * fewer than six, it repeats the first.
 */
// prettier-ignore
type Signatures<Fn, Added> = Fn extends {
  (...args: infer A1): infer R1; (...args: infer A2): infer R2; (...args: infer A3): infer R3;
  (...args: infer A4): infer R4; (...args: infer A5): infer R5; (...args: infer A6): infer R6;
}
  ? [keyof Fn, Added, ArePlain<[R1] | [R2] | [R3] | [R4] | [R5] | [R6], Added>] extends [never, never, true]
    ? Fn
    : {
        (...args: A1): Wrapped<R1, Added>; (...args: A2): Wrapped<R2, Added>; (...args: A3): Wrapped<R3, Added>;
        (...args: A4): Wrapped<R4, Added>; (...args: A5): Wrapped<R5, Added>; (...args: A6): Wrapped<R6, Added>;
      }
  : unknown;

/** Adds the signatures of a generic or overloaded `Fn` to `Wrapper`, which has only the last of them. */
export type WithSignatures<Fn, Wrapper, Added> = unknown extends Fn
  ? Wrapper
  : Signatures<Fn, Added> & Wrapper;

/** `Fn` if it is generic or overloaded, and `unknown` if one plain signature says it all. */
export type IfIntricate<Fn> = Fn extends (...args: infer Args) => infer Result
  ? ((...args: Args) => Wrapped<Result, never>) extends Signatures<Fn, never>
    ? unknown
    : Fn
  : unknown;
