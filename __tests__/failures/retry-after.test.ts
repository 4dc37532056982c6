import { retryAfter } from 'nthchance';
import { inNode } from '../support/node';

const now = Date.UTC(2026, 10, 6, 8, 49, 30);
beforeEach(() => jest.useFakeTimers({ now }));
afterEach(() => jest.useRealTimers());

const dates = ['Fri, 06 Nov 2026 08:49:37 GMT', 'Friday, 06-Nov-26 08:49:37 GMT', 'Fri Nov  6 08:49:37 2026'];

test.each([
  ['120', 120_000],
  ['  2\t', 2000],
  ['0', 0],
  ['0.25', 250],
  ['.5', 500],
  ['1.1', 1100],
  ['2026', 2_026_000],
  ['5, 7', 7000],
  ['9'.repeat(400), Number.MAX_SAFE_INTEGER],
  ...dates.map((date) => [date, 7000]),
  ['fri, 6 NOV 2026 08:49:37 UTC', 7000],
  ['Sun, 06 Nov 1994 08:49:37 GMT', 0],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 0],
])('Retry-After %j is %i ms', (value, wait) => {
  expect(retryAfter({ headers: { 'Retry-After': value } })).toBe(wait);
  expect(retryAfter(new Response('', { headers: { 'retry-after': value } }))).toBe(wait);
});

test.each([
  '',
  '-5',
  '1,5',
  '1e3',
  '0x10',
  'Infinity',
  '5s',
  'soon 5',
  '1 2',
  '12/31/2030',
  '2030-01-01',
  'Nov 2030',
  'Fri, 31 Nov 2026 08:49:37 GMT',
  'Fri, 06 Nob 2026 08:49:37 GMT',
  'Fri, 06 Nov 2026 24:49:37 GMT',
  'Fri, 06 Nov 2026 08:60:37 GMT',
  'Fri, 06 Nov 2026 08:49:61 GMT',
  'Fri, 06 Nov 2026 08:49:37 PST',
])('the junk %j gives nothing', (value) => {
  expect(retryAfter({ headers: { 'retry-after': value } })).toBeUndefined();
});

test.each([
  [{ 'Retry-After-Ms': '250', 'retry-after': '9' }, 250],
  [{ 'retry-after-ms': 'junk', 'retry-after': 9 }, 9000],
  [{ 'retry-after': ['3', '4'] }, 4000],
  [{ 'X-RateLimit-Remaining': '0', 'X-RateLimit-Reset': String(now / 1000 + 60) }, 60_000],
  [{ 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': now / 1000 - 60 }, 0],
  [{ 'x-ratelimit-remaining': '1', 'x-ratelimit-reset': now / 1000 + 60 }, undefined],
  [{ 'x-ratelimit-reset': now / 1000 + 60 }, undefined],
  [{ 'x-ratelimit-remaining': '0' }, undefined],
])('the headers %j give %p, wherever they are kept', (headers, wait) => {
  for (const source of [
    headers,
    { headers },
    { response: { headers } },
    { $response: { headers } },
    { cause: { headers } },
  ]) {
    expect(retryAfter(source)).toBe(wait);
  }
});

test("a result's own get method is not called", () => {
  const get = jest.fn();
  expect(retryAfter({ get })).toBeUndefined();
  expect(get).not.toHaveBeenCalled();
});

test('all three date forms are UTC in any local time zone', async () => {
  jest.useRealTimers();
  const results = await inNode(`
    import { retryAfter } from 'nthchance';
    Date.now = () => ${now};
    console.log(JSON.stringify(['Asia/Kolkata', 'America/Los_Angeles'].map((zone) => {
      process.env.TZ = zone;
      return [new Date(${now}).getTimezoneOffset(), ...${JSON.stringify(dates)}.map((date) => retryAfter({ 'retry-after': date }))];
    })));
  `);
  expect(results).toEqual([
    [-330, 7000, 7000, 7000],
    [480, 7000, 7000, 7000],
  ]);
});
