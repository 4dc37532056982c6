import type { HeaderMap } from './headers';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

// `Date.parse` will not do: it finds a date in "1.5" or "soon 5", and reads the third form as local time.
const FORMS = [
  // "Sun, 06 Nov 1994 08:49:37 GMT" and "Sunday, 06-Nov-94 08:49:37 GMT"
  /^[a-z]{3,9}, +(?<day>\d\d?)[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d\d) +(?<time>\d\d:\d\d:\d\d) +(?:gmt|utc|\+0000)$/,
  // "Sun Nov  6 08:49:37 1994"
  /^[a-z]{3} +(?<month>[a-z]{3}) +(?<day>\d\d?) +(?<time>\d\d:\d\d:\d\d) +(?<year>\d{4})$/,
];

type Fields = Record<'day' | 'month' | 'year' | 'time', string>;

/** Epoch milliseconds for any of the three HTTP date forms (RFC 9110, 5.6.7), which are all in UTC. */
export function parseHttpDate(text: string): number | undefined {
  const fields = FORMS.map((form) => form.exec(text.toLowerCase())?.groups).find(Boolean) as
    Fields | undefined;
  if (!fields) return undefined;
  const month = MONTHS.indexOf(fields.month);
  const midnight = new Date(Date.UTC(fullYear(fields.year), month, Number(fields.day)));
  const [hours, minutes, seconds] = fields.time.split(':').map(Number) as [number, number, number];
  // An unknown month, or a day that the month lacks, rolls over into another month.
  if (midnight.getUTCMonth() !== month || hours > 23 || minutes > 59 || seconds > 60) return undefined;
  return midnight.getTime() + ((hours * 60 + minutes) * 60 + seconds) * 1000;
}

/** A two-digit year is the latest one that lies no more than 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}

/**
 * The time by the server's clock, to read the dates in its headers against. `Date` gives only whole seconds, and a
 * cache may have kept the response for `Age` seconds, so the local clock is used where it agrees with those two.
 */
export function serverNow(headers: HeaderMap): number {
  const now = Date.now();
  const sent = parseHttpDate(headers.get('date') ?? '') ?? now;
  const age = Number(headers.get('age')) || 0;
  return now >= sent && now < sent + (age + 1) * 1000 ? now : sent;
}
