import { outcomeOf } from '../engine/decisions';
import type { PluginRun } from '../engine/plugin';
import { contentOf, type ExecutionRecord, type Outcome } from '../engine/records';
import { endingOfAbort, judge } from '../failures/judge';
import { isErrorResponse } from '../failures/status';
import { read } from '../values/read';

/** How a run stands. `'failed'` includes giving up on a value; `'unknown'` is records that show no end. */
export type RunStatus = 'succeeded' | 'failed' | 'aborted' | 'running' | 'unknown';

export interface RunEnding {
  status: RunStatus;
  reason?: string | undefined;
  /** What the attempts came to, before any fallback. */
  outcome?: Outcome | undefined;
}

/** The library's own reasons, in words. */
export const REASONS: Readonly<Record<string, string>> = {
  'retries-exhausted': 'retries exhausted',
  'total-timeout': 'no time left for another attempt',
  'not-retryable': 'not retryable',
  nested: 'an inner call had retried already',
  'circuit-open': 'circuit open',
  throttled: 'refused by the throttle',
  permanent: 'the error is permanent',
  budget: 'retry budget spent',
  'body-not-replayable': 'the body cannot be sent again',
  transaction: 'it may be part of a transaction',
  callback: 'its callback may have been called',
  closed: 'the client was closed',
  'several-requests': 'an earlier request of the method may have been done',
  'used-up': 'an earlier attempt had used something up',
  deadline: 'deadline passed',
  exception: 'a decider or hook threw',
  stopped: 'the decider stopped',
};

/** A run that stops for one of these reasons has given up, even if it returns a value. */
const GIVING_UP = ['retries-exhausted', 'total-timeout', 'budget'];

/** An error, or a response with an error status. */
export function isBad(outcome: Outcome): boolean {
  return 'error' in outcome || isErrorResponse(outcome.returnedValue);
}

export function endingOfRecords(last: ExecutionRecord | undefined): RunEnding {
  if (last?.aborted) {
    const outcome = { error: last.abortReason };
    return read(last.abortReason, 'name') === 'TimeoutError' && read(last.abortReason, 'limit') === 'deadline'
      ? { status: 'failed', reason: 'deadline', outcome }
      : { status: 'aborted', outcome };
  }
  if (!last?.decision || last.decision.retry) return { status: 'unknown' };
  const outcome = outcomeOf(last.decision, last);
  const { reason } = last.decision;
  const failed = isBad(outcome) || GIVING_UP.includes(reason ?? '');
  return failed
    ? { status: 'failed', reason: reason ?? 'stopped', outcome }
    : { status: 'succeeded', reason, outcome };
}

export function endingOfRun(run: PluginRun): RunEnding {
  const { endedBy, outcome, usedFallback } = run;
  // After a decision to retry, a run ends only if a plugin has taken over its wait.
  if (!outcome || (endedBy === 'decision' && run.last.decision?.retry)) return { status: 'running' };
  if (endedBy === 'abort') return { status: 'aborted', outcome };
  if (endedBy === 'exception') {
    return { status: 'failed', reason: 'exception', outcome: usedFallback ? undefined : outcome };
  }
  const ending = endingOfRecords(run.last);
  // A fallback or a plugin may have thrown an error of its own.
  return 'error' in outcome
    ? { status: 'failed', reason: ending.status === 'failed' ? ending.reason : 'exception', outcome }
    : ending;
}

/**
 * Whether to log and count the run as a give-up. A 404 is an answer and an abort is a choice, so neither is one,
 * though `explain` shows the first as a failure.
 */
export function gaveUp(run: PluginRun): boolean {
  const { status, reason, outcome } = endingOfRun(run);
  if (status === 'aborted') return endingOfAbort(contentOf(outcome!)) === 'failed';
  if (status !== 'failed') return false;
  if (!outcome || run.endedBy !== 'decision') return true;
  const ending = judge(outcome, run.args);
  if (ending === 'cancelled') return false;
  return (ending !== 'ok' && ending !== 'own-fault') || GIVING_UP.includes(reason!);
}
