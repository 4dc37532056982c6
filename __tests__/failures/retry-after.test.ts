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
  ['5s', 5000],
  ['2026-11-06T08:49:37Z', 7000],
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
  ...[
    ['5', 5000],
    [now + 7000, 7000],
    ['2026-11-06T08:49:37.5Z', 7500],
    ['2026-11-06T09:49:37+01:00', 7000],
    [dates[0], 7000],
    ['1h2m3.5s', 3_723_500],
    ['20ms', 20],
    ['soon', undefined],
  ].map(([reset, wait]) => [{ 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset }, wait]),
  [{ 'x-rate-limit-remaining': '0', 'x-rate-limit-reset': '5' }, 5000],
  [{ 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '9', 'x-ratelimit-reset-after': '1.5' }, 1500],
  [
    {
      'x-ratelimit-remaining-requests': '9',
      'x-ratelimit-reset-requests': '6m0s',
      'x-ratelimit-remaining-tokens': '0',
      'x-ratelimit-reset-tokens': '2s',
    },
    2000,
  ],
  [
    {
      'anthropic-ratelimit-tokens-remaining': '0',
      'anthropic-ratelimit-tokens-reset': '2026-11-06T08:49:37Z',
    },
    7000,
  ],
  [{ RateLimit: 'limit=100, remaining=0, reset=5' }, 5000],
  [{ RateLimit: '"day";r=10;t=900, "r=0";r=5;t=99, "minute"; r=0; t=20' }, 20_000],
  [{ RateLimit: '"minute";r=5;t=20' }, undefined],
  [{ 'grpc-retry-pushback-ms': '-1' }, undefined],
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

test.each([
  ['Slack', { code: 'slack_webapi_rate_limited_error', retryAfter: 3 }, 3000],
  [
    'Slack, after its own retries',
    new Error('A rate limit was exceeded (url: chat.postMessage, retry-after: 3)'),
    3000,
  ],
  ['AWS', { name: 'TooManyRequestsException', retryAfterSeconds: '3' }, 3000],
  ['Cosmos DB', { code: 429, retryAfterInMs: 30 }, 30],
  ['gRPC metadata', { metadata: { getMap: () => ({ 'grpc-retry-pushback-ms': '30' }) } }, 30],
  ['Google over gRPC', { statusDetails: [{}, { retryDelay: { seconds: '3', nanos: 5e8 } }] }, 3500],
  ['gaxios', { response: { data: { error: { details: [{ retryDelay: '1.5s' }] } } } }, 1500],
  ['a field of unknown unit', { retryAfter: 3 }, undefined],
])('the hint of %s is read', (_, error, wait) => {
  expect(retryAfter(error)).toBe(wait);
});

describe.each([0, 60_000, -60_000, 86_400_000])("where the server's clock is %i ms off", (skew) => {
  const date = new Date(now + skew).toUTCString();
  const then = now + skew + 10_000;

  test.each([
    { 'retry-after': new Date(then).toUTCString() },
    { 'retry-after': then / 1000 },
    { 'retry-after': then },
    { 'retry-after-ms': then },
    { 'retry-after': 10 },
  ])('%j is ten seconds', (headers) => {
    expect(retryAfter({ headers: { ...headers, Date: date } })).toBe(10_000);
  });
});

test.each([
  ['no Date', {}, 9600],
  ['a Date that is junk', { date: 'today' }, 9600],
  ['a Date of this second', { date: new Date(now).toUTCString() }, 9600],
  ['a Date as old as its Age', { date: new Date(now - 60_000).toUTCString(), age: '60' }, 9600],
])('with %s, the local clock is used', (_, headers, wait) => {
  jest.setSystemTime(now + 400);
  expect(retryAfter({ headers: { ...headers, 'retry-after': now / 1000 + 10 } })).toBe(wait);
});

test('an epoch in the past is no wait, and a number too small for one is a wait', () => {
  expect(retryAfter({ 'retry-after': now / 1000 - 5 })).toBe(0);
  expect(retryAfter({ 'retry-after': 99_999_999 })).toBe(99_999_999_000);
});
