import { LONGEST_WAIT } from '../values/durations';
import { read, withCauses } from '../values/read';
import { parseHttpDate } from './http-date';

/** Where clients keep the response headers; last, the value may be the headers. */
const HEADER_PATHS = [
  ['response', 'headers'],
  ['$response', 'headers'],
  ['headers'],
  ['responseHeaders'],
  [],
];

/**
 * The wait that a server asked for, in milliseconds, from a response, an error (or its causes) or headers.
 * Reads `retry-after-ms`, `Retry-After`, and `x-ratelimit-reset` when `x-ratelimit-remaining` is 0.
 * Junk gives `undefined`, and a time in the past gives 0. It never throws.
 */
export function retryAfter(errorOrResponse: unknown): number | undefined {
  for (const source of withCauses(errorOrResponse)) {
    for (const path of HEADER_PATHS) {
      const wait = waitIn(read(source, ...path));
      if (wait !== undefined) return Math.min(Math.max(0, Math.round(wait)), LONGEST_WAIT);
    }
  }
  return undefined;
}

function waitIn(headers: unknown): number | undefined {
  const milliseconds = parseAmount(header(headers, 'retry-after-ms'));
  if (milliseconds !== undefined) return milliseconds;

  const text = header(headers, 'retry-after');
  const seconds = parseAmount(text);
  if (seconds !== undefined) return seconds * 1000;
  const date = parseHttpDate(text);
  if (date !== undefined) return date - Date.now();

  if (parseAmount(header(headers, 'x-ratelimit-remaining')) !== 0) return undefined;
  const reset = parseAmount(header(headers, 'x-ratelimit-reset'));
  return reset === undefined ? undefined : reset * 1000 - Date.now();
}

/** A plain decimal number. A header that was sent twice arrives as "5, 7"; the greater counts. */
function parseAmount(text: string): number | undefined {
  const parts = text.split(', ', 10);
  return parts.every((part) => /^(\d+(\.\d*)?|\.\d+)$/.test(part))
    ? Math.max(...parts.map(Number))
    : undefined;
}

/** One header from a `Headers` or a plain object, trimmed, or `''`. */
function header(headers: unknown, name: string): string {
  try {
    // Bytes and lists are never headers, and may have a million keys.
    if (typeof headers !== 'object' || Array.isArray(headers) || ArrayBuffer.isView(headers)) return '';
    const value =
      // Both, lest a result with some other `get` be asked to do something.
      typeof (headers as Headers).get === 'function' && typeof (headers as Headers).has === 'function'
        ? (headers as Headers).get(name)
        : read(headers, Object.keys(headers!).find((key) => key.toLowerCase() === name) ?? name);
    return (Array.isArray(value) ? value.join(', ') : `${(value as string | null | undefined) ?? ''}`).trim();
  } catch {
    return '';
  }
}
