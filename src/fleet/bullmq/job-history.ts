import type { Job } from 'bullmq';
import { toMilliseconds } from '../../engine/clock';
import type { Execution } from '../../engine/execution';
import type { PluginRun } from '../../engine/plugin';
import { dueTime, type ExecutionRecord } from '../../engine/records';
import { remember } from '../../engine/registry';
import { epochTime, lostRecord, restoreError, restoreRecord, type StoredHistory } from './format';
import { readJob, type JobState } from './job-store';

/**
 * The records of a job's attempts, from any process. `explain` and `summarize` take them. They are empty for a job that
 * has not started, or that has been removed.
 * @example console.log(explain(await jobHistory(job)));
 */
export async function jobHistory(job: Job): Promise<readonly ExecutionRecord[]> {
  const state = await readJob(job);
  if (!state) return [];
  const { active, isLost, finishedOn } = state;
  // A job that was retried by hand is a new call, whose first attempt has not been saved yet.
  const history = active && state.history?.end ? undefined : state.history;
  const args = [job.data as unknown];
  const records = history?.records.map((record) => restoreRecord(record, args)) ?? [];
  if (isLost) records.push(lostRecord(active!.since, args));
  const isInFlight = !!active && !isLost && !finishedOn;
  if (!records.length && !active) return records;

  const mayDiffer = !!finishedOn && (!history?.end || (!history.end.error && !!state.failedReason));
  const hasFailed = mayDiffer && !(await job.isCompleted());
  const end =
    hasFailed || (mayDiffer && !history?.end) ? endByBullmq(state, hasFailed, records, args) : history?.end;
  const omitted = history?.omitted ?? 0;
  const last = records.at(-1);
  const origin = records[0] ? dueTime(records[0]) : epochTime(active!.since);
  // What `explain` would have read from the run itself.
  const run: Partial<PluginRun> = {
    name: history?.name ?? job.queueName,
    executions: records,
    last,
    omitted,
    attempt: records.length + omitted + Number(isInFlight),
    elapsed: toMilliseconds((end && last ? last.finishTime : epochTime(state.now)) - origin),
    endedBy: end?.by,
    usedFallback: !!end?.usedFallback,
    outcome: end && (end.error ? { error: restoreError(end.error) } : { returnedValue: undefined }),
  };
  remember(records, run as Execution);
  return records;
}

/**
 * Makes the records tell of an end that the history does not have: BullMQ has failed the job by a limit of its own, or the
 * last attempt could not be saved.
 */
function endByBullmq(
  { active, isLost, finishedOn, failedReason = '' }: JobState,
  hasFailed: boolean,
  records: ExecutionRecord[],
  args: unknown[],
): StoredHistory['end'] {
  const error = hasFailed ? { name: 'Error', message: failedReason } : undefined;
  if (!error || (active && !isLost)) {
    const start = active && !isLost ? active.since : finishedOn!;
    records.push(restoreRecord({ start, finish: Math.max(start, finishedOn!), error }, args));
  }
  const reason = failedReason.startsWith('job stalled') ? 'stalled too often' : 'failed by BullMQ';
  records.at(-1)!.decision = error ? { retry: false, error: restoreError(error), reason } : { retry: false };
  return { by: 'decision', error };
}
