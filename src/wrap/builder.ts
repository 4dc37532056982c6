import type { Abortable } from '../engine/abort';
import type { Attempt, Task } from '../engine/attempt';
import { Execution } from '../engine/execution';
import { withSignal } from '../engine/policy';
import { createRing } from '../engine/ring';
import type { Run } from '../engine/run';
import { resolvePolicy } from '../policy/resolve';
import { aFunction, check } from '../values/check';
import type {
  FirstArgument,
  IfFits,
  IfIntricate,
  NothingIn,
  SecondArgument,
  WithSignatures,
} from './call-types';
import { addControls, type Controls } from './controls';
import { abortableTaskOf, taskOf, wrapperOf } from './task';

/** A function that retries. Its arguments and `this` go to the function that it wraps. */
export interface NthChanceFunction<
  Args extends unknown[] = unknown[],
  Result = unknown,
  This = unknown,
> extends Controls<Args, Result> {
  (this: This, ...args: Args): Promise<Result>;
  /** Makes a call and gives its run: a handle on one call among many. */
  start(...args: Args): Run<Args, Result>;
}

/** A function that is waiting for its policy. `nthchance(fn)` makes one. */
export class NthChance<Args extends unknown[] = unknown[], Result = unknown, This = unknown, Fn = unknown> {
  readonly #name: string;
  readonly #task: Task;

  constructor(fn: (this: This, ...args: Args) => Result | PromiseLike<Result>);
  /** @internal */
  constructor(fn: (...args: never[]) => unknown, task: Task);
  constructor(fn: (...args: never[]) => unknown, task: Task = taskOf(fn)) {
    check('the function to retry', fn, aFunction);
    this.#name = fn.name;
    this.#task = task;
  }

  /**
   * Gives the function that retries. Throws a `TypeError` for an option that is unknown or out of range. With a
   * `fallback` that may give `null` or `undefined`, the result may be that too.
   * @param optionsOrDecider Options for the default decider and the run, or a decider of your own.
   * @param signalOrRunOptions An `AbortSignal`, or run options.
   */
  // One signature, as overloads would turn every mistake in the options into "No overload matches this call".
  with<Fallback = never>(
    optionsOrDecider?: FirstArgument<Args, Result, Fallback>,
    signalOrRunOptions?: SecondArgument<Args, Result, Fallback>,
  ): WithSignatures<
    Fn,
    NthChanceFunction<Args, Result | NoInfer<NothingIn<Fallback>>, This>,
    IfFits<Fallback, Result, never, NoInfer<NothingIn<Fallback>>>
  >;
  with(optionsOrDecider?: object, signalOrRunOptions?: object | null): unknown {
    const [policy] = resolvePolicy(this.#name, optionsOrDecider, signalOrRunOptions);
    const task = this.#task;
    const inFlight = createRing<Abortable>();
    let latest: Execution | undefined;

    const start = (thisArg: unknown, args: unknown[], signal?: AbortSignal): Run =>
      (latest = new Execution(withSignal(policy, signal), args, inFlight)).start(task, thisArg);
    const wrapper = Object.assign(
      wrapperOf((thisArg, args, signal) => start(thisArg, args, signal).result),
      {
        start(this: unknown, ...args: unknown[]): Run {
          return start(this === wrapper ? undefined : this, args);
        },
      },
    );
    return addControls(wrapper, policy.name, inFlight, () => latest);
  }
}

/**
 * Wraps a function, sync or async. Follow it with `.with()`.
 * @example
 * const getUser = nthchance(fetchUser).with({ retries: 5 });
 * await getUser(42);
 */
export function nthchance<Args extends unknown[], Result, This = unknown, Fn = unknown>(
  // Without `CallableFunction`, TypeScript would fill in the type parameters of a generic `fn` before it infers `Fn`.
  fn: Fn & CallableFunction & ((this: This, ...args: Args) => Result),
): NthChance<Args, Awaited<Result>, This, IfIntricate<Fn>> {
  return new NthChance(fn as never);
}

/**
 * Wraps a function whose first parameter is the `Attempt`, so that a timeout or an abort can stop its work.
 * @example nthchance.abortable(({ signal }, url: string) => fetch(url, { signal })).with({ attemptTimeout: 2000 })
 */
nthchance.abortable = function <Args extends unknown[], Result, This = unknown>(
  fn: (this: This, attempt: Attempt, ...args: Args) => Result,
): NthChance<Args, Awaited<Result>, This> {
  return new NthChance(fn, abortableTaskOf(fn));
};
