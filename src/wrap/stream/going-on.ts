import { toMilliseconds, toNanoseconds } from '../../engine/clock';
import type { Execution } from '../../engine/execution';
import type { Plugin } from '../../engine/plugin';
import type { Policy } from '../../engine/policy';
import { dueTime, type ExecutionRecord } from '../../engine/records';
import { resumeRun } from '../../engine/resume';

/** The policy of a run that goes on from these records, with a new deadline. */
export function goingOnFrom(
  policy: Policy,
  records: ExecutionRecord[],
  omitted: number,
  now: bigint,
): Policy {
  const goOn: Plugin = {
    wrapRun(run, next) {
      resumeRun(run, records, omitted);
      next();
    },
  };
  return { ...policy, use: [goOn, ...policy.use], deadlineStart: toMilliseconds(now - dueTime(records[0]!)) };
}

/**
 * The records of the attempts that a run retried, moved in time so that the attempt after them is due now. The time for
 * which its stream lay unread must not count towards `totalTimeout`.
 */
export function retriedBy(run: Execution, now: bigint): ExecutionRecord[] {
  const records = run.executions.filter(({ decision }) => decision?.retry);
  const shift = records.length ? now - records.at(-1)!.finishTime - toNanoseconds(run.lastDelay) : 0n;
  return records.map((record) => ({
    ...record,
    startTime: record.startTime + shift,
    finishTime: record.finishTime + shift,
  }));
}
