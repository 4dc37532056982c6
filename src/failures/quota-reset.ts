import type { HeaderMap } from './headers';
import { parseHttpDate, serverNow } from './http-date';

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** No quota resets three years from now, so a number above this is a date. So is one 1,000 times as large. */
const LEAST_EPOCH_SECONDS = 1e8;

/** Milliseconds until every quota that is used up has been reset, or `undefined` if the headers name none. */
export function quotaReset(headers: HeaderMap): number | undefined {
  const resets = ietfResets(headers.get('ratelimit') ?? '');
  for (const [name, value] of headers) {
    // As in x-ratelimit-remaining, x-ratelimit-remaining-tokens and anthropic-ratelimit-tokens-remaining.
    if (!/rate-?limit.*remaining/.test(name) || parseAmount(value) !== 0) continue;
    resets.push(resetBeside(name, headers));
  }
  const known = resets
    .map((text) => parseReset(text, serverNow(headers)))
    .filter((wait) => wait !== undefined);
  return known.length ? Math.max(...known) : undefined;
}

/** The value of the header that says when the quota with this `remaining` header resets. */
export function resetBeside(name: string, headers: HeaderMap): string | undefined {
  return (
    headers.get(name.replace('remaining', 'reset-after')) ?? headers.get(name.replace('remaining', 'reset'))
  );
}

/** The field is `"name";r=0;t=20, …` in later drafts, and `limit=9, remaining=0, reset=20` in earlier ones. */
function ietfResets(field: string): (string | undefined)[] {
  return ietfPolicies(field)
    .filter((policy) => /\b(r|remaining)=0+(?![\d.])/.test(policy))
    .map((policy) => /\b(?:t|reset)=([\d.]+)/.exec(policy)?.[1]);
}

export function ietfPolicies(field: string): string[] {
  const unnamed = field.slice(0, 2000).replace(/"[^"]*"/g, '');
  return unnamed.includes('remaining=') ? [unnamed] : unnamed.split(',');
}

/** Milliseconds from `now` for seconds, an epoch time in seconds or milliseconds, a date or a duration. */
export function parseReset(text = '', now: number): number | undefined {
  const amount = parseAmount(text);
  if (amount !== undefined) {
    if (amount < LEAST_EPOCH_SECONDS) return amount * 1000;
    return (amount < LEAST_EPOCH_SECONDS * 1000 ? amount * 1000 : amount) - now;
  }
  const date = parseTimestamp(text) ?? parseHttpDate(text);
  return date === undefined ? parseDuration(text) : date - now;
}

/** RFC 3339. Without a zone it is taken as UTC, where `Date.parse` would take local time. */
function parseTimestamp(text: string): number | undefined {
  const parts = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?$/i.exec(text);
  return (parts && Date.parse(`${parts[1]}T${parts[2]}${parts[3] ?? 'Z'}`)) || undefined;
}

/** Milliseconds for a duration as Go and Google write it: `6m0s`, `1.5s`, `20ms`. */
export function parseDuration(text: string): number | undefined {
  if (!/^(\d+(\.\d+)?(ms|[smhd])){1,5}$/.test(text)) return undefined;
  const parts = [...text.matchAll(/([\d.]+)(ms|[smhd])/g)];
  return parts.reduce((total, [, amount, unit]) => total + Number(amount) * UNITS[unit!]!, 0);
}

/** A plain decimal number. A header that was sent twice arrives as "5, 7"; the greater counts. */
export function parseAmount(text = ''): number | undefined {
  const parts = text.split(', ', 10);
  return parts.every((part) => /^(\d+(\.\d*)?|\.\d+)$/.test(part))
    ? Math.max(...parts.map(Number))
    : undefined;
}
