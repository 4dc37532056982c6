import type { HeaderMap } from './headers';

// `Date.parse` alone will not do: it finds a date in "1.5" or "soon 5", and reads the third form as local time.
/** "Sun, 06 Nov 1994 08:49:37 GMT" and "Sunday, 06-Nov-94 08:49:37 GMT" */
const WITH_ZONE =
  /^[a-z]+, +(\d\d?)[ -]([a-z]{3})[ -](\d{4}|\d\d) +(\d\d:\d\d:[0-5]\d) +(?:gmt|utc|\+0000)$/i;
/** "Sun Nov  6 08:49:37 1994" */
const WITHOUT_ZONE = /^([a-z]+) +([a-z]{3}) +(\d\d?) +(\d\d:\d\d:\d\d) +(\d{4})$/i;

/** Epoch milliseconds for any of the three HTTP date forms (RFC 9110, 5.6.7), which are all in UTC. */
export function parseHttpDate(text: string): number | undefined {
  const [, day, month, year, time] = WITH_ZONE.exec(text.replace(WITHOUT_ZONE, '$1, $3 $2 $5 $4 GMT')) ?? [];
  const date = new Date(`${day} ${month} ${year} ${time} GMT`);
  // A day that the month lacks rolls over into the next.
  return date.getUTCDate() === Number(day) ? date.getTime() : undefined;
}

/**
 * The time by the server's clock, to read the dates in its headers against. `Date` gives only whole seconds, and a
 * cache may have kept the response for `Age` seconds, so the local clock is used where it agrees with those two.
 * @param transit The longest that the response can have been on its way.
 */
export function serverNow(headers: HeaderMap, transit = 0): number {
  const now = Date.now();
  const sent = parseHttpDate(headers.get('date') ?? '') ?? now;
  const age = Number(headers.get('age')) || 0;
  return now >= sent && now < sent + (age + 1) * 1000 + transit ? now : sent;
}
