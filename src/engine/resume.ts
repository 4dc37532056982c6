import { check, isCount } from '../values/check';
import { read } from '../values/read';
import { Execution } from './execution';
import { keepRecord } from './history';
import type { PluginRun } from './plugin';
import { dueTime, isRecord, type ExecutionRecord } from './records';

/**
 * Makes a run go on from the records of an earlier one. A plugin calls it in `wrapRun`, before `next`. If the last
 * record has no decision, the decider is asked about it, and plugins see no attempt for it. Otherwise the next attempt
 * starts at once, with this call's arguments. The first record's arguments count as the original ones.
 * @param records Oldest first, with times on the run's clock.
 * @param omitted How many attempts are missing between the first record and the second.
 */
export function resumeRun(run: PluginRun, records: readonly ExecutionRecord[], omitted = 0): void {
  check('the run to resume', run, ['one that has made no attempt', () => read(run, 'attempt') === 0]);
  check('the records to resume from', records, [
    'an array of records',
    () => Array.isArray(records) && records.every(isRecord),
  ]);
  check('the number of omitted attempts', omitted, ['a whole number >= 0', () => isCount(omitted, 0)]);
  const execution = run as Execution;
  if (records[0]) execution.history.origin = dueTime(records[0]);
  execution.attempt = records.length + omitted;
  for (const record of records) {
    if (record.decision?.retry) execution.lastDelay = record.decision.delay ?? 0;
    keepRecord(execution, { ...record });
  }
}
