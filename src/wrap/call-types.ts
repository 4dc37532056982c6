import type { OptionsOrDecider, SignalOrRunOptions } from '../policy/resolve';

export type AnyFunction = (...args: never[]) => unknown;

/** What a `fallback` may give besides the function's own result. */
export type Nothing = null | undefined | void;

/**
 * `Yes` if `Type` is assignable to `Target`. Between functions, TypeScript answers at once where it can, even for type
 * parameters. For a bare `Type extends Target`, it would wait until it knew them.
 */
export type IfFits<Type, Target, Yes, No> = (() => Type) extends () => Target ? Yes : No;

/**
 * The two arguments of `.with()` and `retry`. `Fallback` is inferred from what the fallback gives, and counts only if
 * that is allowed. With the condition around all of the options, TypeScript fills in `Result` before it reads the
 * fallback, so that literals and tuples in it keep their types.
 */
export type FirstArgument<Args extends unknown[], Result, Fallback> = IfFits<
  Awaited<Fallback>,
  Result | Nothing,
  OptionsOrDecider<Args, Result, unknown, Result | Fallback>,
  OptionsOrDecider<Args, Result>
>;
export type SecondArgument<Args extends unknown[], Result, Fallback> = IfFits<
  Awaited<Fallback>,
  Result | Nothing,
  SignalOrRunOptions<Args, Result, unknown, Result | Fallback>,
  SignalOrRunOptions<Args, Result>
>;

/** The `null` or `undefined` that a fallback of this type adds to the result. */
export type NothingIn<Fallback> = 0 extends 1 & Fallback
  ? never
  : Fallback extends Nothing
    ? Fallback & (null | undefined) // As an intersection, it is known to be a `T` where `Fallback` is a type parameter `T`.
    : never;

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

/** `true` if the wrapper has all that `Fn` promises, and gives nothing more. */
type CanKeep<Fn, Results, Added> = [keyof Fn, Added, ArePlain<Results, Added>] extends [never, never, true]
  ? true
  : false;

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
  ? CanKeep<Fn, [R1] | [R2] | [R3] | [R4] | [R5] | [R6], Added> extends true
    ? Fn
    : {
        (...args: A1): Wrapped<R1, Added>; (...args: A2): Wrapped<R2, Added>; (...args: A3): Wrapped<R3, Added>;
        (...args: A4): Wrapped<R4, Added>; (...args: A5): Wrapped<R5, Added>; (...args: A6): Wrapped<R6, Added>;
      }
  // One whose type parameters depend on each other, as in `<T, K extends keyof T>`, matches only a single signature.
  : Fn extends (...args: infer _Args) => infer Result
    ? CanKeep<Fn, [Result], Added> extends true ? Fn : unknown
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
