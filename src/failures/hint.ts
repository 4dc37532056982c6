import { isDuration, LONGEST_WAIT } from '../values/durations';
import type { HeaderMap } from './headers';
import { serverNow } from './http-date';
import { parseAmount, parseReset, quotaReset } from './quota-reset';
import { readFailure } from './tables';

const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after'];

/** Causes may be cyclic or endless. */
const LONGEST_CHAIN = 10;

/** `retryAfter`, without the tables that it brings. */
export function findHint(source: unknown): number | undefined {
  for (let left = LONGEST_CHAIN; source && left--;) {
    const [facts] = readFailure(source);
    const wait = [...facts.headers.map(waitInHeaders), facts.hint(), ...facts.headers.map(quotaReset)].find(
      (wait) => wait !== undefined,
    );
    if (wait !== undefined) return Math.min(Math.max(0, Math.round(wait)), LONGEST_WAIT);
    source = facts.cause ?? facts.stated;
  }
  return undefined;
}

function waitInHeaders(headers: HeaderMap): number | undefined {
  // In seconds, so that an epoch time is told from a wait in one way.
  const ms = MILLISECOND_HEADERS.map((name) => parseAmount(headers.get(name))).find(isDuration);
  return parseReset(ms === undefined ? headers.get('retry-after') : `${ms / 1000}`, serverNow(headers));
}
