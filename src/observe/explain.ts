import { describeDuration } from './describe';
import { REASONS } from './ending';
import { summarize } from './summarize';
import type { AttemptSummary, InspectOptions, Summary } from './summary';

/**
 * A history as a timeline for people: each attempt's start, duration, outcome and decision, under a line
 * that says why the run ended. Like `summarize`, it hides secrets and never throws.
 * @param source A run, a wrapped function, records, or an error or response that a run ended with.
 * @example catch (error) { console.error(explain(error)); }
 */
export function explain(source: unknown, options: InspectOptions = {}): string {
  const summary = summarize(source, options);
  const { executions, omitted, attempts, status, error, held } = summary;
  if (status === 'unknown' && !attempts) return 'no recorded attempts';

  const wasHeld = executions.some(({ heldFor }) => heldFor !== undefined);
  const rows = executions.map((attempt) => [
    String(attempt.number),
    ...(wasHeld ? [attempt.heldFor === undefined ? '-' : describeDuration(attempt.heldFor)] : []),
    describeDuration(attempt.start),
    describeDuration(attempt.duration),
    ...(options.includeArgs ? [attempt.args!] : []),
    attempt.value ?? attempt.outcome,
    describeDecision(attempt, attempt === executions.at(-1) ? summary : undefined),
  ]);
  const heading = [
    '#',
    ...(wasHeld ? ['held'] : []),
    'start',
    'took',
    ...(options.includeArgs ? ['args'] : []),
    'outcome',
    'decision',
  ];
  const lines = rows.length ? align([heading, ...rows]) : [];
  if (omitted) lines.splice(2, 0, `… ${countAttempts(omitted)} not kept`);
  if (attempts > executions.length + omitted) lines.push(`attempt ${attempts} is ${describeProgress(held)}`);
  if (error && error.text !== executions.at(-1)?.outcome) lines.push(`ended with: ${error.text}`);
  return [headline(summary), ...lines].join('\n  ');
}

export function headline({
  name,
  status,
  attempts,
  elapsed,
  reason,
  fallback,
}: Omit<Summary, 'executions' | 'omitted'>): string {
  const verb = {
    succeeded: 'succeeded after',
    failed: 'failed after',
    aborted: 'was aborted after',
    running: 'is still running, with',
    unknown: 'has made',
  }[status];
  const why = reason === undefined ? '' : `: ${inWords(reason)}`;
  return `${name} ${verb} ${countAttempts(attempts)} in ${describeDuration(elapsed)}${why}${fallback ? '; used the fallback' : ''}`;
}

/** The reason of the run's last decision is in the headline, so it is not said again. */
export function describeDecision({ decision, aborted }: AttemptSummary, end?: Summary): string {
  const cut = end?.reason === 'deadline' ? 'deadline' : 'aborted';
  if (!decision) return aborted ? cut : '-';
  const { action, delay, reason, newArgs } = decision;
  const when = delay === undefined ? '' : delay ? ` in ${describeDuration(delay)}` : ' at once';
  const why = reason === undefined || reason === end?.reason ? '' : ` (${inWords(reason)})`;
  return `${action}${when}${newArgs ? ' with new args' : ''}${why}${aborted ? `, then ${cut}` : ''}`;
}

function describeProgress(held: Summary['held']): string {
  if (!held) return 'in flight';
  return `held by ${held.by}${held.expected ? `, for about ${describeDuration(held.expected)} more` : ''}`;
}

const inWords = (reason: string): string => (Object.hasOwn(REASONS, reason) ? REASONS[reason]! : reason);

const countAttempts = (count: number): string => `${count} attempt${count === 1 ? '' : 's'}`;

function align(rows: string[][]): string[] {
  const widths = rows[0]!.map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, row[column]!.length), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]!))
      .join('  ')
      .trimEnd(),
  );
}
