import { read } from '../values/read';
import { toNanoseconds } from './clock';
import type { DeciderOutcome } from './decisions';

/** How an attempt or a call came out. Test it with `'error' in outcome`: `undefined` can be thrown. */
export type Outcome<Result = unknown> = { returnedValue: Result } | { error: unknown };

interface RecordBase<Args extends unknown[], Result> {
  /** The arguments of this attempt. */
  args: Args;
  /** When the attempt started, in nanoseconds on the run's clock. */
  startTime: bigint;
  /** When the attempt settled or was given up, in nanoseconds on the run's clock. */
  finishTime: bigint;
  /** For how many milliseconds a plugin held the attempt before `startTime`. Absent if none did. */
  heldFor?: number;
  /**
   * What was decided after this attempt. Absent until the decider has answered. Where the library gave up on an error, it
   * has that as `error`, which is not enumerable.
   */
  decision?: DeciderOutcome<Args, Result>;
  /** Present on the last record of a run that an abort or its deadline cut short. */
  aborted?: true;
  /** The reason of that abort, or the deadline's `TimeoutError`. */
  abortReason?: unknown;
}

/** The record of an attempt that returned. */
export interface SuccessfulExecution<Args extends unknown[] = unknown[], Result = unknown> extends RecordBase<
  Args,
  Result
> {
  /** What the function returned, or its promise resolved to. */
  returnedValue: Result;
  /** Never present. Declared so that `record.error` can be read on either kind of record. */
  error?: never;
}

/** The record of an attempt that threw, rejected, timed out or was aborted. */
export interface FailedExecution<Args extends unknown[] = unknown[], Result = unknown> extends RecordBase<
  Args,
  Result
> {
  /** What was thrown, as it is. */
  error: unknown;
  /** Never present. Declared so that `record.returnedValue` can be read on either kind of record. */
  returnedValue?: never;
}

/** Another spelling of `SuccessfulExecution`. */
export type SuccesfulExecution<Args extends unknown[] = unknown[], Result = unknown> = SuccessfulExecution<
  Args,
  Result
>;

/** One attempt, as plain data. `'error' in record` tells the two kinds apart. */
export type ExecutionRecord<Args extends unknown[] = unknown[], Result = unknown> =
  SuccessfulExecution<Args, Result> | FailedExecution<Args, Result>;

/** The error or the value, whichever the outcome holds. */
export function contentOf(outcome: Outcome): unknown {
  return 'error' in outcome ? outcome.error : outcome.returnedValue;
}

export function isRecord(value: unknown): value is ExecutionRecord {
  return (
    ['startTime', 'finishTime'].every((time) => typeof read(value, time) === 'bigint') &&
    Array.isArray(read(value, 'args'))
  );
}

/** When the attempt would have started if no plugin had held it. For the first, that is when the call did. */
export function dueTime({ startTime, heldFor = 0 }: ExecutionRecord): bigint {
  return startTime - toNanoseconds(heldFor);
}
