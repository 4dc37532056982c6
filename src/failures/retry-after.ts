import { isDuration, LONGEST_WAIT } from '../values/durations';
import { quietly } from '../values/quietly';
import { read, readOwn, readText } from '../values/read';
import { chainOf } from './causes';
import { errorBodyOf } from './facts';
import { headersOf, type HeaderMap } from './headers';
import { parseHttpDate, serverNow } from './http-date';
import { parseAmount, parseDuration, quotaReset } from './quota-reset';

const MILLISECOND_HEADERS = [
  'retry-after-ms',
  'x-ms-retry-after-ms',
  'x-amz-retry-after',
  'grpc-retry-pushback-ms',
];

/** September 2001. No server asks for a wait of 31 years, so this many milliseconds or more are a date. */
const LEAST_EPOCH = 1e12;

/**
 * The wait that a server asked for, in milliseconds, from a response, an error (or its causes) or headers.
 * It reads `Retry-After` and its variants, then the hints that SDKs keep in errors, then the reset time of a quota
 * that is used up. A date is read against the response's `Date`, and one in the past gives 0. Junk gives `undefined`.
 * It never throws.
 */
export function retryAfter(errorOrResponse: unknown): number | undefined {
  for (const source of chainOf(errorOrResponse)) {
    const headers = headersOf(source);
    const wait =
      firstOf(headers.map(waitInHeaders)) ?? waitInError(source) ?? firstOf(headers.map(quotaReset));
    if (wait !== undefined) return Math.min(Math.max(0, Math.round(wait)), LONGEST_WAIT);
  }
  return undefined;
}

const firstOf = (waits: (number | undefined)[]): number | undefined =>
  waits.find((wait) => wait !== undefined);

const inSeconds = (amount: unknown): number | undefined => (isDuration(amount) ? amount * 1000 : undefined);

function waitInHeaders(headers: HeaderMap): number | undefined {
  const text = headers.get('retry-after') ?? '';
  const date = parseHttpDate(text);
  const wait = firstOf([
    ...MILLISECOND_HEADERS.map((name) => parseAmount(headers.get(name))),
    inSeconds(parseAmount(text)),
  ]);
  if (wait === undefined) return date === undefined ? undefined : date - serverNow(headers);
  if (wait < LEAST_EPOCH) return wait;
  // Epoch milliseconds where seconds belong have been multiplied once too often.
  return (wait < LEAST_EPOCH * 1000 ? wait : wait / 1000) - serverNow(headers);
}

function waitInError(error: unknown): number | undefined {
  const cosmos = read(error, 'retryAfterInMs');
  const isSlack = read(error, 'code') === 'slack_webapi_rate_limited_error';
  const slackText = /^A rate limit was exceeded .*retry-after: (\d+)\)$/.exec(readText(error, 'message'));
  return firstOf([
    isDuration(cosmos) ? cosmos : undefined,
    inSeconds(
      isSlack ? read(error, 'retryAfter') : read(readOwn(error, 'data'), 'response_metadata', 'retryAfter'),
    ),
    inSeconds(parseAmount(slackText?.[1])),
    inSeconds(parseAmount(readText(error, 'retryAfterSeconds')) ?? read(error, 'retryAfterSeconds')), // AWS
    retryInfoIn(read(errorBodyOf(error), 'details')), // Google, over HTTP
    retryInfoIn(read(error, 'statusDetails')), // Google, over gRPC
  ]);
}

/** Google's `RetryInfo`, whose delay is `'34s'` in JSON and `{ seconds, nanos }` in protobuf. */
function retryInfoIn(details: unknown): number | undefined {
  const delay = quietly(() =>
    (details as unknown[] | undefined)?.map((detail) => read(detail, 'retryDelay')).find(Boolean),
  );
  if (typeof delay === 'string') return parseDuration(delay);
  const [seconds, nanos] = ['seconds', 'nanos'].map((key) => quietly(() => Number(read(delay, key) ?? 0)));
  return delay ? inSeconds(seconds! + nanos! / 1e9) : undefined;
}
