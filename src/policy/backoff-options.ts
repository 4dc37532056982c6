import type { Run } from '../engine/run';
import {
  aBoolean,
  aDuration,
  aFiniteDuration,
  aFunction,
  aTimeLimit,
  isCount,
  isFunction,
  type Rules,
} from '../values/check';
import { isDuration, isFiniteDuration } from '../values/durations';
import type { ErrorCallback } from '../values/error-callback';
import type { Awaitable } from '../values/thenable';
import type { Jitter } from './jitter';

/** The options of the default decider. Times are milliseconds. */
export interface BackoffOptions<Args extends unknown[] = unknown[], Result = unknown> {
  /**
   * Retries after the first attempt; `Infinity` is fine. Default: 2.
   * @example retries: (run) => (isRateLimit(run.last.error) ? 10 : 2)
   */
  retries?: number | ((run: Run<Args, Result>) => number) | undefined;
  /** The first wait, doubled each time: 1000, 2000, 4000… Default: 1000. */
  delayMultiplier?: number | undefined;
  /** No computed wait is longer, jitter included. Default: 10000. */
  maxDelay?: number | undefined;
  /** Up to this much is added to each wait at random. Default: 0. */
  maxDelayVariation?: number | undefined;
  /**
   * If the next wait would end later than this after the call's start, stop now with the last outcome.
   * It never interrupts an attempt; `deadline` does. Default: the `deadline`, or without one the larger of 30000
   * and three times `attemptTimeout`.
   */
  totalTimeout?: number | undefined;
  /**
   * An attempt or a stream that lasted this long was healthy: the count of retries, the backoff and
   * `totalTimeout` start again when it ends. Default: never.
   */
  resetAfter?: number | undefined;
  /**
   * A fixed wait or a strategy. Default: doubling from `delayMultiplier`.
   * @example backoff: linear(500)
   */
  backoff?: number | ((run: Run<Args, Result>, random: () => number) => number) | undefined;
  /** Spreads a wait d: `'full'` from 0 to d, `'equal'` from d/2 to d, 0.25 by ±25%. Default: none. */
  jitter?: Jitter | undefined;
  /**
   * Whether an error is worth a retry. It has the last word, so check `run.idempotent` where that matters.
   * A type that you give `error` is not checked, and it may also be a `TimeoutError` or a plugin's refusal.
   * Default: every error, or none where `idempotent` is false.
   * @example retryIf: isTransient
   */
  retryIf?: ErrorCallback<[run: Run<Args, Result>], Awaitable<boolean>> | undefined;
  /**
   * Whether a value calls for a retry. When retries run out, the last value is returned. Default: never.
   * @example retryOnResult: (job) => job.status === 'pending'
   */
  retryOnResult?: ((value: Result, run: Run<Args, Result>) => Awaitable<boolean>) | undefined;
  /**
   * The least wait, as the other side asked for it in an error or a value. It may exceed `maxDelay`. Default: none.
   * @example delayHint: retryAfter
   */
  delayHint?: ErrorCallback<[], number | null | undefined> | undefined;
  /** `false`: do not retry an error that an inner call has just retried and given up on. Default: `true`. */
  retryNested?: boolean | undefined;
  /** Gives numbers from 0 up to 1 for jitter and the random strategies. Default: `Math.random`. */
  random?: (() => number) | undefined;
}

export const backoffRules: Rules<BackoffOptions> = {
  retries: ['a whole number >= 0, Infinity or a function', (value) => isCount(value, 0) || isFunction(value)],
  delayMultiplier: aFiniteDuration,
  maxDelay: aDuration,
  maxDelayVariation: aFiniteDuration,
  totalTimeout: aDuration,
  resetAfter: aTimeLimit,
  backoff: ['a finite number >= 0 or a function', (value) => isFiniteDuration(value) || isFunction(value)],
  jitter: [
    '"full", "equal" or a number from 0 to 1',
    (value) => value === 'full' || value === 'equal' || (isDuration(value) && value <= 1),
  ],
  retryIf: aFunction,
  retryOnResult: aFunction,
  delayHint: aFunction,
  retryNested: aBoolean,
  random: aFunction,
};
