import { isDuration, LONGEST_WAIT } from '../values/durations';
import type { HeaderMap } from './headers';
import { parseHttpDate, serverNow } from './http-date';
import { parseAmount, quotaReset } from './quota-reset';
import { inSeconds } from './seconds';
import { tablesFor } from './tables';

const MILLISECOND_HEADERS = [
  'retry-after-ms',
  'x-ms-retry-after-ms',
  'x-amz-retry-after',
  'grpc-retry-pushback-ms',
];

/** Causes may be cyclic or endless. */
const LONGEST_CHAIN = 10;

/** September 2001. No server asks for a wait of 31 years, so this many milliseconds or more are a date. */
const LEAST_EPOCH = 1e12;

/** `retryAfter`, without the tables that it brings. */
export function findHint(source: unknown): number | undefined {
  for (let left = LONGEST_CHAIN; source && left--;) {
    const tables = tablesFor(source);
    const facts = tables.factsOf(source);
    const wait = [
      ...facts.headers.map(waitInHeaders),
      ...tables.families.map((family) => family.hint?.(facts)),
      ...facts.headers.map((headers) => quotaReset(headers)),
    ].find((wait) => wait !== undefined);
    if (wait !== undefined) return Math.min(Math.max(0, Math.round(wait)), LONGEST_WAIT);
    source = facts.cause ?? facts.stated;
  }
  return undefined;
}

function waitInHeaders(headers: HeaderMap): number | undefined {
  const text = headers.get('retry-after') ?? '';
  const date = parseHttpDate(text);
  const wait =
    MILLISECOND_HEADERS.map((name) => parseAmount(headers.get(name))).find(isDuration) ?? inSeconds(text);
  if (wait === undefined) return date === undefined ? undefined : date - serverNow(headers);
  if (wait < LEAST_EPOCH) return wait;
  // Epoch milliseconds where seconds belong have been multiplied once too often.
  return (wait < LEAST_EPOCH * 1000 ? wait : wait / 1000) - serverNow(headers);
}
