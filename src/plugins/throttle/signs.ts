import type { AttemptEnd } from '../../engine/attempt';
import { toMilliseconds } from '../../engine/clock';
import type { PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { headersOf, type HeaderMap } from '../../failures/headers';
import { serverNow } from '../../failures/http-date';
import { diagnoseAttempt, hintOf } from '../../failures/load';
import { ietfPolicies, parseAmount, parseReset, resetBeside } from '../../failures/quota-reset';
import { countsAgainstService, type Diagnosis } from '../../failures/verdicts';
import { read } from '../../values/read';
import type { Report } from './quota';

/**
 * What the end of an attempt says of the service. It was `'served'`, be that with a 404. It was turned away with a 429
 * (`'throttled'`) or a 503 (`'unavailable'`) or their like. It was `'lost'` to a timeout or a broken connection, a gateway's
 * too, or could make no connection (`'unreached'`). Or it `'failed'` for a reason of its own, and says nothing.
 */
export type Answer = 'served' | 'throttled' | 'unavailable' | 'lost' | 'unreached' | 'failed';

export interface Signs {
  readonly answer: Answer;
  /** The wait that the service asked for, or 0. */
  readonly hint: number;
  /** Whether that is from a Retry-After, and not just the reset time of a quota. */
  readonly isAsked: boolean;
  /** The quotas that it published. */
  readonly reports: readonly Report[];
}

export const NO_SIGNS: Signs = { answer: 'failed', hint: 0, isAsked: false, reports: [] };

export function signsOf(end: AttemptEnd, run: PluginRun): Signs {
  const diagnosis = diagnoseAttempt(end, run);
  const content = contentOf(end.outcome);
  // Most results are plain data, and are not searched for headers.
  const hasHeaders = 'error' in end.outcome || read(content, 'headers') || read(content, 'response');
  // A deadline or a signal's timeout that a hold has used up a part of does not show that the service was slow.
  const isCutShort = (run.endedBy === 'deadline' || run.endedBy === 'abort') && run.last.heldFor;
  const headers = hasHeaders ? headersOf(content) : [];
  return {
    answer: isCutShort ? 'failed' : answerOf(diagnosis),
    hint: (countsAgainstService(diagnosis.ending) && hintOf(content)) || 0,
    isAsked: headers.some((map) => map.has('retry-after') || map.has('retry-after-ms')),
    reports: headers.flatMap((map) =>
      reportsIn(map, toMilliseconds(run.last.finishTime - run.last.startTime)),
    ),
  };
}

function answerOf({ ending, transient, undone, status }: Diagnosis): Answer {
  if (ending === 'ok' || ending === 'own-fault') return 'served';
  if (ending === 'throttled') return ending;
  if (ending !== 'failed' || !transient) return 'failed';
  if (!status && undone) return 'unreached';
  if (!status || status === 502 || status === 504) return 'lost';
  return status === 503 || status === 529 ? 'unavailable' : 'failed';
}

function reportsIn(headers: HeaderMap, took: number): Report[] {
  const reports: Report[] = [];
  const add = (name: string, left?: string, resetText?: string, limit?: string): void => {
    const remaining = parseAmount(left);
    const reset = remaining === undefined ? remaining : parseReset(resetText, serverNow(headers, took));
    if (reset === undefined) return;
    // OpenAI and Anthropic, which have buckets, say what each one counts.
    const isBucket = /requests|tokens/.test(name);
    const isDated = reset !== parseReset(resetText, 0);
    reports.push({ name, remaining: remaining!, reset, isDated, limit: parseAmount(limit) ?? 0, isBucket });
  };
  for (const [name, value] of headers) {
    if (/rate-?limit.*remaining/.test(name)) {
      add(name, value, resetBeside(name, headers), headers.get(name.replace('remaining', 'limit')));
    } else if (name === 'ratelimit') {
      ietfPolicies(value).forEach((policy, index) => {
        const field = (key: string): string | undefined =>
          RegExp(`\\b(?:${key})=([\\d.]+)`).exec(policy)?.[1];
        add(name + index, field('r|remaining'), field('t|reset'), field('limit'));
      });
    }
  }
  return reports;
}
