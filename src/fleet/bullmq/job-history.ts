import type { Job } from 'bullmq';
import { toMilliseconds } from '../../engine/clock';
import { Execution } from '../../engine/execution';
import type { PluginRun } from '../../engine/plugin';
import { dueTime, type ExecutionRecord } from '../../engine/records';
import { remember } from '../../engine/registry';
import { epochTime, lostRecord, restoreError, restoreRecord } from './format';
import { readJob } from './job-store';

/**
 * The records of a job's attempts, from any process. `explain` and `summarize` take them. They are empty for a job that
 * has not started, or that has been removed.
 * @example console.log(explain(await jobHistory(job)));
 */
export async function jobHistory(job: Job): Promise<readonly ExecutionRecord[]> {
  const state = await readJob(job);
  if (!state) return [];
  const { active, stalls, isLost, isFinished } = state;
  // A job that was retried by hand is a new call, whose first attempt has not been saved yet.
  const history = active && state.history?.end && state.history.stalls === stalls ? undefined : state.history;
  const args = [job.data as unknown];
  const records = history?.records.map((record) => restoreRecord(record, args)) ?? [];
  if (isLost) records.push(lostRecord(active!.since, args));
  const isInFlight = !!active && !isLost && !isFinished;
  if (!records.length && !isInFlight) return records;

  const omitted = history?.omitted ?? 0;
  const last = records.at(-1);
  // BullMQ itself fails a job that has stalled too often.
  if (isLost && isFinished) last!.decision = { retry: false, reason: 'stalled too often' };
  const end = isLost && isFinished ? { by: 'decision' as const } : history?.end;
  const origin = records[0] ? dueTime(records[0]) : epochTime(active!.since);
  const error =
    end && 'error' in end && end.error ? restoreError(end.error) : isLost ? last!.error : undefined;
  // What `explain` would have read from the run itself.
  const run: Partial<PluginRun> = {
    name: history?.name ?? job.queueName,
    executions: records,
    last,
    omitted,
    attempt: records.length + omitted + Number(isInFlight),
    elapsed: toMilliseconds((end && last ? last.finishTime : epochTime(state.now)) - origin),
    endedBy: end?.by,
    usedFallback: !!history?.end?.usedFallback,
    outcome: end && (error ? { error } : { returnedValue: undefined }),
  };
  remember(records, run as Execution);
  return records;
}
