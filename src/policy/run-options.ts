import { isSignal } from '../engine/abort';
import type { Clock } from '../engine/clock';
import type { TryAgainDecision } from '../engine/decisions';
import type { Plugin } from '../engine/plugin';
import type { Run } from '../engine/run';
import {
  aBoolean,
  aClock,
  aFunction,
  aTimeLimit,
  isCount,
  isFunction,
  isObject,
  type Rules,
} from '../values/check';
import type { ErrorCallback } from '../values/error-callback';
import type { Awaitable } from '../values/thenable';

/**
 * An options object typed without a `Result` can be shared by any function, so it may not have a `fallback`. To give
 * one in generic code, name its type too: `NthChanceOptions<Args, T, T>`.
 */
export type FallbackFor<Result> = unknown extends Result ? never : Result;

/** Options that work with any decider. Times are milliseconds. */
export interface RunOptions<
  Args extends unknown[] = unknown[],
  Result = unknown,
  Fallback = FallbackFor<Result>,
> {
  /**
   * Aborts the call. A function picks a signal from each call's arguments. Options that are written in the call may
   * also have `null` here. Default: none.
   * @example signal: (url, init) => init.signal
   */
  signal?: AbortSignal | ((...args: Args) => AbortSignal | null | undefined) | undefined;
  /** A slower attempt fails with a `TimeoutError`, its signal aborts, and the decider decides. Default: none. */
  attemptTimeout?: number | undefined;
  /**
   * A hard limit on all attempts and waits. The call rejects with a `TimeoutError` whose `cause` is the last
   * attempt's error. Default: none.
   */
  deadline?: number | undefined;
  /** Called, and awaited, once a retry is certain and before its wait. Default: none. */
  onRetry?: ((run: Run<Args, Result>, decision: TryAgainDecision<Args>) => unknown) | undefined;
  /**
   * Gives the result in place of any rejection but the caller's abort. Default: none.
   * @example fallback: () => cachedPrices
   */
  fallback?: ErrorCallback<[run: Run<Args, Result>], Awaitable<Fallback>> | undefined;
  /** `false` says that it is unsafe to repeat work that may have happened. Default: `true`. */
  idempotent?: boolean | undefined;
  /** For logs and traces. Default: the name of the function or method. */
  name?: string | undefined;
  /**
   * Keep the first record and the latest, this many in all. Default: 1000, but no limit with a custom
   * decider, which may count by `executions.length`.
   */
  historyLimit?: number | undefined;
  /**
   * Plugins, outermost first. Default: none.
   * @example use: [budget, breaker]
   */
  use?: readonly Plugin[] | undefined;
  /** `true`: a wait between attempts does not keep the process alive. No effect in browsers and workers. Default: `false`. */
  unref?: boolean | undefined;
  /** Time and timers. Default: the runtime's, looked up at each use so that fake timers work. */
  clock?: Clock | undefined;
}

export const runRules: Rules<RunOptions> = {
  signal: ['an AbortSignal or a function', (value) => value === null || isSignal(value) || isFunction(value)],
  attemptTimeout: aTimeLimit,
  deadline: aTimeLimit,
  onRetry: aFunction,
  fallback: aFunction,
  idempotent: aBoolean,
  name: ['a string', (value) => typeof value === 'string'],
  historyLimit: ['a whole number >= 2 or Infinity', (value) => isCount(value, 2)],
  use: ['an array of plugins', (value) => Array.isArray(value) && value.every(isObject)],
  unref: aBoolean,
  clock: aClock,
};
