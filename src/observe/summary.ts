import { toMilliseconds } from '../engine/clock';
import { outcomeOf } from '../engine/decisions';
import type { PluginRun } from '../engine/plugin';
import { contentOf, dueTime, type ExecutionRecord } from '../engine/records';
import { responseStatus } from '../failures/status';
import { aBoolean, type Rules } from '../values/check';
import { describeError, describeValue, type ErrorSummary } from './describe';
import { endingOfRecords, endingOfRun, isBad, REASONS, type RunStatus } from './ending';
import type { Hold } from './holds';
import { cleanerFor, cleanersFor, safeText, type Clean } from './safe-text';

/** What to show of the things that may hold secrets. */
export interface InspectOptions {
  /** Show arguments, and stop hiding them where an error quotes them. Default: `false`. */
  includeArgs?: boolean | undefined;
  /** Show returned values. Default: `false`. */
  includeValues?: boolean | undefined;
  /** Show the credentials and queries of URLs. Default: `false`. */
  includeUrls?: boolean | undefined;
}

export const inspectRules: Rules<InspectOptions> = {
  includeArgs: aBoolean,
  includeValues: aBoolean,
  includeUrls: aBoolean,
};

/** One attempt, as JSON-safe data. Times are milliseconds. */
export interface AttemptSummary {
  /** Counts from 1. */
  number: number;
  /** From the start of the call. */
  start: number;
  duration: number;
  /** For how long a plugin held the attempt before it started. Absent if none did. */
  heldFor?: number;
  /** `'ok'`, a response's status, or the error's text. */
  outcome: string;
  /** Present for an error, or a response with an error status. */
  error?: ErrorSummary;
  /** `'stop'` ends the run with a failure, and `'return'` with a result. `newArgs` says that they changed. */
  decision?: { action: 'retry' | 'return' | 'stop'; delay?: number; reason?: string; newArgs?: true };
  aborted?: true;
  args?: string;
  value?: string;
}

/** A run, as JSON-safe data. Times are milliseconds. */
export interface Summary {
  name: string;
  status: RunStatus;
  /** The last decision's reason, or `'stopped'`, `'deadline'` or `'exception'`. */
  reason?: string;
  /** What it failed or was aborted with. */
  error?: ErrorSummary;
  /** Present if the caller got the fallback's result in place of the error. */
  fallback?: true;
  /** How many attempts have started. */
  attempts: number;
  /** Present while a plugin holds the latest attempt back. */
  held?: Hold;
  /** How many records `historyLimit` has dropped, between the first and the second. */
  omitted: number;
  elapsed: number;
  executions: AttemptSummary[];
}

/** `first` is the run's first record, which has the call's start and its original arguments. */
export function summarizeAttempt(
  record: ExecutionRecord,
  number: number,
  first: ExecutionRecord,
  options: InspectOptions,
  cleanerOf: (args: unknown[]) => Clean = cleanersFor(options),
): AttemptSummary {
  const clean = cleanerOf([record.args, first.args, record.decision?.retry && record.decision.args]);
  const error = isBad(record) ? describeError(contentOf(record), clean) : undefined;
  const status = responseStatus(record.returnedValue);
  return {
    number,
    start: toMilliseconds(record.startTime - dueTime(first)),
    duration: toMilliseconds(record.finishTime - record.startTime),
    ...(record.heldFor !== undefined && { heldFor: record.heldFor }),
    outcome: error?.text ?? (status ? `HTTP ${status}` : 'ok'),
    ...(error && { error }),
    ...(record.decision && { decision: summarizeDecision(record, first, clean) }),
    ...(record.aborted && { aborted: true }),
    ...(options.includeArgs && { args: showValue(record.args, 4, options) }),
    ...(options.includeValues &&
      !('error' in record) && {
        value: showValue(record.returnedValue, 3, options),
      }),
  };
}

/** What was asked for is shown, but for the token in an `Authorization` header. */
function showValue(value: unknown, depth: number, { includeUrls }: InspectOptions): string {
  return safeText(describeValue(value, depth), includeUrls);
}

/** The run's latest attempt, which must have finished. */
export function summarizeLast(run: PluginRun, options: InspectOptions): AttemptSummary {
  return summarizeAttempt(run.last, run.attempt, run.executions[0]!, options);
}

/** The run's name, safe to print. Plain records have no run. */
export function nameOf(run: PluginRun | undefined, options: InspectOptions): string {
  return safeText(String(run?.name ?? 'call'), options.includeUrls);
}

function summarizeDecision(
  record: ExecutionRecord,
  first: ExecutionRecord,
  clean: Clean,
): NonNullable<AttemptSummary['decision']> {
  const decision = record.decision!;
  const reason = cleanReason(decision.reason, clean);
  if (!decision.retry) return { action: isBad(outcomeOf(decision, record)) ? 'stop' : 'return', ...reason };
  const next = decision.args ?? first.args;
  const same =
    next.length === record.args.length && next.every((arg, index) => Object.is(arg, record.args[index]));
  // JSON has no Infinity.
  return {
    action: 'retry',
    delay: Math.min(decision.delay ?? 0, Number.MAX_VALUE),
    ...reason,
    ...(!same && { newArgs: true }),
  };
}

/** All of a summary but its attempts. A run knows more than its records do. */
export function summarizeEnd(
  records: readonly ExecutionRecord[],
  run: PluginRun | undefined,
  options: InspectOptions,
): Omit<Summary, 'executions' | 'omitted'> {
  const [first, last] = [records[0], records.at(-1)];
  const { status, reason, outcome } = run ? endingOfRun(run) : endingOfRecords(last);
  const clean = cleanerFor([last?.args, first?.args], options);
  return {
    name: nameOf(run, options),
    status,
    ...cleanReason(reason, clean),
    ...(outcome && isBad(outcome) && { error: describeError(contentOf(outcome), clean) }),
    ...(run?.usedFallback && run.outcome && !('error' in run.outcome) && { fallback: true }),
    attempts: run?.attempt ?? records.length,
    elapsed: run?.elapsed ?? (last ? toMilliseconds(last.finishTime - dueTime(first!)) : 0),
  };
}

/** The library's own reasons are no secret, even where an argument is the same word. */
export function cleanReason(reason: unknown, clean: Clean): { reason?: string } {
  if (typeof reason !== 'string') return {};
  return { reason: Object.hasOwn(REASONS, reason) ? reason : clean(reason) };
}
