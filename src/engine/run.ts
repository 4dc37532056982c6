import type { ExecutionRecord } from './records';

/** One call of a wrapped function. It owns its history, its timers and its abort. */
export interface Run<Args extends unknown[] = unknown[], Result = unknown> {
  /** A record for each attempt that has finished, oldest first. */
  readonly executions: readonly ExecutionRecord<Args, Result>[];
  /** The newest record. A decider always has one; there is none until the first attempt has finished. */
  readonly last: ExecutionRecord<Args, Result>;
  /** How many attempts have started. Unlike `executions.length`, not capped by `historyLimit`. */
  readonly attempt: number;
  /** Milliseconds since the call started, waits included. Stands still once the call has settled. */
  readonly elapsed: number;
  /** Milliseconds left until the `deadline`; `Infinity` without one. */
  readonly remaining: number;
  /** The wait before the current attempt, in milliseconds; 0 for the first. */
  readonly lastDelay: number;
  /** The `name` option, or else the function's name. */
  readonly name: string;
  /** False if it is unsafe to repeat work that may have happened. */
  readonly idempotent: boolean;
  /** The promise of the call. */
  readonly result: Promise<Result>;
  /** Rejects the call at once with `reason`, or with an `AbortError`. Does nothing once it has settled. */
  abort(reason?: unknown): void;
}

/** The documented members of a run as they are now, in a plain object. */
export function snapshotOf(run: Run): Run {
  const { name, attempt, elapsed, remaining, lastDelay, idempotent, executions, last, result } = run;
  const abort = (reason?: unknown): void => run.abort(reason);
  return { name, attempt, elapsed, remaining, lastDelay, idempotent, executions, last, result, abort };
}
