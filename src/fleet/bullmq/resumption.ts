import type { Job } from 'bullmq';
import type { DeciderOutcome } from '../../engine/decisions';
import type { PluginRun } from '../../engine/plugin';
import type { ExecutionRecord, Outcome } from '../../engine/records';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { LOST, lostRecord, restoreError, restoreRecord, type StoredHistory } from './format';
import type { JobState } from './job-store';
import { lockDurationOf, workerOf } from './worker';

/** The attempts that an activation goes on from. If the last has no decision, the decider is asked about it first. */
export interface Earlier {
  /** The very array that the records have. The built-in decider takes any other for a rewrite, to be stored as the data. */
  args: unknown[];
  records: ExecutionRecord[];
  omitted: number;
  excused?: number | undefined;
  /** Whether what is stored belongs to a life of the job that has ended. */
  isAfresh?: boolean;
}

export const startsWithAttempt = ({ records }: Earlier): boolean =>
  !records.length || !!records.at(-1)!.decision;

/**
 * Besides going on, an activation may finish what a worker began and BullMQ never heard of: an outcome, or a
 * wait. A wait without a history leaves all that is stored as it is.
 */
export type Resumption = Earlier | { outcome: Outcome } | { wait: number; history?: StoredHistory };

const STALLED = 'the job stalled';
const EXTRA = 'one more, as the job stalled';

/** Works out from what is stored why the job is active, and what is left to do. */
export function resumptionOf(job: Job, state: JobState | undefined, idempotent: boolean): Resumption {
  if (!state) return fromCounters(job, idempotent);
  const { history, active, isLost, result } = state;
  const args = [job.data as unknown];
  const hasStalled = isLost || (!active && !!history && state.stalls > history.stalls);

  if (history?.mirrored && history.end && !active && result && (hasStalled || failedToComplete(job, state))) {
    const outcome = quietly(() => ({ returnedValue: JSON.parse(result) as unknown }));
    if (outcome) return { outcome };
  }
  if (wasRetriedByHand(job, state, hasStalled)) return { args, records: [], omitted: 0, isAfresh: true };

  // A worker that has lost the lock may only be slow. Before the job fails for that, it gets time to store its outcome.
  if (isLost && !idempotent && active!.starts === job.attemptsStarted - 1) {
    return { wait: lockDurationOf(job) };
  }

  // Release 702b01d leaves an ended history in place while it makes the first attempt after `job.retry()`.
  const kept = history?.end && isLost ? undefined : history;
  const records = kept?.records.map((record) => restoreRecord(record, args)) ?? [];
  const last = kept?.records.at(-1);
  if (isLost) records.push(lostRecord(active!.since, args));
  else if (hasStalled && kept && last) {
    const { end, ...going } = { ...kept, stalls: state.stalls };
    const wait = last.finish + (last.decision?.delay ?? 0) - state.now;
    if (!end && wait > 0) return { wait, history: going };
    // Release 702b01d stores no result, and takes the abort of a job whose lock it has lost for the end.
    const isLoss = end && (!end.error || (end.by === 'abort' && !kept.mirrored));
    if (isLoss) records.splice(-1, 1, lostRecord(last.start, args));
    else if (end?.error && !(idempotent && end.by === 'decision')) {
      return { outcome: { error: restoreError(end.error) } };
    } else if (end) {
      const reopened = { ...last, decision: { retry: true, reason: EXTRA } };
      return { wait: 0, history: { ...going, records: [...going.records.slice(0, -1), reopened] } };
    }
  }
  return { args, records, omitted: kept?.omitted ?? 0, excused: kept?.excused };
}

/** Where nothing stored can be read, BullMQ's own counts are all there is. */
function fromCounters(job: Job, idempotent: boolean): Resumption {
  const isRetriedByHand = job.attemptsMade > 0 && !job.failedReason;
  return !idempotent && job.stalledCounter > 0 && !isRetriedByHand
    ? { outcome: lostRecord(0, []) }
    : { args: [job.data], records: [], omitted: Math.max(0, (job.attemptsStarted || 0) - 1) };
}

/** If BullMQ cannot complete a job, it counts a failed attempt, and runs the job again if that has `attempts` left. */
function failedToComplete(job: Job, { history, failedReason }: JobState): boolean {
  return !!failedReason && job.attemptsMade >= history!.records.length + history!.omitted;
}

/** `job.retry()` deletes the job's `failedReason`, or its `returnvalue`, and leaves no other trace. */
function wasRetriedByHand(job: Job, state: JobState, hasStalled: boolean): boolean {
  const { history, active, stalls, failedReason } = state;
  if (!history && !active) return false;
  if (history?.end && !hasStalled) return true;
  if (active ? active.starts !== undefined : history!.mirrored) return failedReason === undefined;
  // Release 702b01d sets neither field. But BullMQ must have failed a job that has stalled more often than it allows.
  const allowed = read(workerOf(job), 'opts', 'maxStalledCount') as number;
  return hasStalled && stalls > allowed && !job.repeatJobKey;
}

/**
 * BullMQ runs a job again after one stall, whatever its `attempts`. So where the work is safe to repeat, the first stall
 * must not use up the retries. Nor does a lost attempt answer to a `retryIf` or a budget, which are about the service.
 */
export function forgiveStall(
  run: PluginRun,
  decision: DeciderOutcome,
  earlier: Earlier,
  stalls: number,
): DeciderOutcome | undefined {
  if (decision.retry || !run.idempotent || !('error' in run.last)) return undefined;
  if (decision.reason === 'retries-exhausted') {
    const isSpent = earlier.records.some((record) => record.decision?.reason === EXTRA);
    return stalls !== 1 || isSpent ? undefined : { retry: true, delay: run.lastDelay, reason: EXTRA };
  }
  return read(run.last.error, 'name') === LOST && ['not-retryable', 'budget'].includes(decision.reason!)
    ? { retry: true, reason: STALLED }
    : undefined;
}
