import type { Job } from 'bullmq';
import type { PluginRun } from '../../engine/plugin';
import { responseStatus } from '../../failures/status';
import { cleanerFor } from '../../observe/safe-text';
import { readText } from '../../values/read';
import { reasonOf } from './errors';
import type { Fields } from './job-store';

// BullMQ's own fields, in which a dashboard looks for why a job is waiting. As in the history, secrets are hidden.

const MOST_TRACES = 10;

/** Never empty, as that would delete the field. */
export function reasonFor(error: unknown, args: readonly unknown[]): string {
  return cleanerFor([args], {})(reasonOf(error)) || 'Error';
}

/** What BullMQ itself would have written before a retry. */
export function failureFields(job: Job, { last }: PluginRun): Fields {
  if (!('error' in last)) {
    const status = responseStatus(last.returnedValue);
    return { failedReason: status ? `HTTP ${status}` : 'the result was not accepted' };
  }
  const failedReason = reasonFor(last.error, last.args);
  const frames = readText(last.error, 'stack').match(/^ +at .*:\d+\)?$/gm) ?? [];
  const traces = [
    ...(job.stacktrace ?? []),
    [`${readText(last.error, 'name') || 'Error'}: ${failedReason}`, ...frames].join('\n'),
  ];
  const limit = job.opts.stackTraceLimit ?? MOST_TRACES;
  return { failedReason, stacktrace: JSON.stringify(limit ? traces.slice(-limit) : []) };
}
