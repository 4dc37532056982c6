import type { Plugin, PluginRun } from '../engine/plugin';
import { check, checkOptions, isFunction } from '../values/check';
import { quietly } from '../values/quietly';
import { read, withoutUndefined } from '../values/read';
import { describeDuration } from './describe';
import { gaveUp } from './ending';
import { describeDecision, headline } from './explain';
import { comingHold, newPauses, type ReportedPauses } from './holds';
import { inspectRules, nameOf, summarizeEnd, summarizeLast, type InspectOptions } from './summary';

/** pino, winston, the console, or anything that is called as the console is. */
export interface Logger {
  warn(...args: never[]): unknown;
  error(...args: never[]): unknown;
}

/**
 * Logs a warning for each retry and each pause of a throttle, and an error on giving up, as one line with fields. A
 * logger that throws does not change a call's outcome.
 * An abort is not giving up, nor is a fault of the request such as a 404. A signal that timed out is.
 * @param logger Default: the console.
 * @param options What to show of the things that may hold secrets. Default: none of them.
 */
export function logging(logger: Logger = console, options: InspectOptions = {}): Plugin {
  check('the logger', logger, [
    'an object with warn() and error()',
    () => isFunction(read(logger, 'warn')) && isFunction(read(logger, 'error')),
  ]);
  const shown = checkOptions(options, inspectRules);
  const toArguments = conventionOf(logger);
  const pauses: ReportedPauses = new WeakMap();

  function log(level: keyof Logger, line: string, fields: Record<string, unknown>): unknown {
    return logger[level](...(toArguments(line, withoutUndefined(fields)) as never[]));
  }

  function logPauses(run: PluginRun): undefined {
    for (const { by, expected } of newPauses(run, pauses)) {
      quietly(() => {
        const operation = nameOf(run, shown);
        const line = `${operation}: ${by} is paused for ${describeDuration(expected)}`;
        return log('warn', line, { operation, heldBy: by, pausedFor: Math.round(expected) });
      });
    }
  }

  return {
    neverAborts: true,
    // An attempt may start a pause, and a new call may meet one that another process has started.
    review: logPauses,
    wrapRun(run, next) {
      next();
      logPauses(run);
    },
    onRetry: (run) =>
      void quietly(() => {
        const attempt = summarizeLast(run, shown);
        const { number, outcome, error, decision, args, value } = attempt;
        const operation = nameOf(run, shown);
        const hold = comingHold(run, decision!.delay!);
        const next = hold
          ? `${describeDecision({ ...attempt, decision: { ...decision!, delay: hold.expected } })}, held by ${hold.by}`
          : describeDecision(attempt);
        return log('warn', `${operation} attempt ${number}: ${outcome}; ${next}`, {
          operation,
          attempt: number,
          elapsed: Math.round(run.elapsed),
          delay: Math.round(decision!.delay!),
          heldBy: hold?.by,
          expectedHold: hold && Math.round(hold.expected),
          reason: decision!.reason,
          outcome,
          code: error?.code,
          status: error?.status,
          args,
          value,
        });
      }),
    onEnd: (run) =>
      void quietly(() => {
        if (!gaveUp(run)) return undefined;
        const end = summarizeEnd(run.executions, run, shown);
        const last = run.attempt ? summarizeLast(run, shown) : undefined;
        return log('error', headline(end) + (end.error ? ` (${end.error.text})` : ''), {
          operation: end.name,
          attempt: end.attempts,
          elapsed: Math.round(end.elapsed),
          reason: end.reason,
          outcome: end.error?.text ?? last?.outcome,
          code: end.error?.code,
          status: end.error?.status,
          fallback: end.fallback,
          args: last?.args,
          value: last?.value,
        });
      }),
  };
}

/** Each logger takes its fields in another place, and each would read a `%s` in the line as a directive. */
function conventionOf(logger: Logger): (line: string, fields: object) => unknown[] {
  if (isFunction(read(logger, 'bindings'))) return (line, fields) => [fields, '%s', line]; // pino
  if (read(logger, 'transports')) return (line, fields) => [{ ...fields, message: line }]; // winston
  return (line, fields) => [line.replaceAll('%', '%%'), onOneLine(fields)];
}

/** The console of Node, Deno and Bun would spread an object over many lines. */
function onOneLine(fields: object): object {
  return Object.defineProperty(fields, Symbol.for('nodejs.util.inspect.custom'), {
    value: () => JSON.stringify(fields),
  });
}
