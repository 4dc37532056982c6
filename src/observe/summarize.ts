import type { PluginRun } from '../engine/plugin';
import { isRecord, type ExecutionRecord } from '../engine/records';
import { LATEST_RUN, runOf } from '../engine/registry';
import { checkOptions } from '../values/check';
import { read, withCauses } from '../values/read';
import { currentHold } from './holds';
import { cleanersFor } from './safe-text';
import { inspectRules, summarizeAttempt, summarizeEnd, type InspectOptions, type Summary } from './summary';

/**
 * A history as JSON-safe data, without secrets unless they are asked for. Whatever was thrown or returned,
 * it does not throw. Records that you have made or copied show no name, fallback or hook that threw.
 * @param source A run, a wrapped function, records, or an error or response that a run ended with.
 */
export function summarize(source: unknown, options: InspectOptions = {}): Summary {
  const checked = checkOptions(options, inspectRules);
  const run = findRun(source);
  const records = run?.executions ?? (isRecords(source) ? source : []);
  const omitted = run?.omitted ?? 0;
  const cleaners = cleanersFor(checked);
  const held = run && currentHold(run);
  return {
    ...summarizeEnd(records, run, checked),
    ...(held && { held }),
    omitted,
    executions: records.map((record, index) =>
      summarizeAttempt(record, index ? index + 1 + omitted : 1, records[0]!, checked, cleaners),
    ),
  };
}

/** Goes by shape and not by class, because the run may come from another copy of the library. */
function findRun(source: unknown): PluginRun | undefined {
  const candidate = read(source, LATEST_RUN) ?? source;
  if (typeof read(candidate, 'omitted') === 'number' && read(candidate, 'policy')) {
    return candidate as PluginRun;
  }
  // The caller may have wrapped the error that the run ended with.
  return withCauses(source).map(runOf).find(Boolean);
}

function isRecords(source: unknown): source is readonly ExecutionRecord[] {
  return isRecord(read(source, 0)) && Array.isArray(source) && source.every(isRecord);
}
