import axios from 'axios';
import { circuitBreaker, historyOf, isTransient, perKey, retryAfter, retryFetch, throttle } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import OpenAI from 'openai';
import { inNode } from '../support/node';
import { json, reply, serve } from '../support/server';
import { caught, sleep, until, useFakeTimers } from '../support/time';

const quick = { delayMultiplier: 1 };
const JSON_TYPE = { 'content-type': 'application/json' };
const emptyAccount = { error: { message: 'You exceeded your current quota', code: 'insufficient_quota' } };
const googles = (reason) => ({ error: { code: 403, errors: [{ domain: 'usageLimits', reason }] } });
const retryInfo = (retryDelay) => ({
  error: { status: 'RESOURCE_EXHAUSTED', details: [{}, { retryDelay }] },
});
const stalled = (status) => (response) => response.writeHead(status, JSON_TYPE).write('{"error":');

/** Each posts, and gives the JSON of the last response. */
const clients = {
  fetch: async (url) => (await retryFetch(quick)(url, { method: 'POST' })).json(),
  readBody: async (url) => (await retryFetch({ ...quick, readBody: true })(url, { method: 'POST' })).json(),
  idleTimeout: async (url) =>
    (await retryFetch({ ...quick, idleTimeout: 9000 })(url, { method: 'POST' })).json(),
  async axios(url) {
    const api = axios.create({ proxy: false });
    retryAxios(api, quick);
    return (await caught(api.post(url))).response.data;
  },
};

describe.each(Object.entries(clients))('through %s', (_, post) => {
  test.each([
    ['an empty account', 429, emptyAccount, 1],
    ['a request that no quota could fit', 429, { error: { message: 'Request too large for gpt-4o' } }, 1],
    ['an ordinary 429', 429, { error: { code: 'rate_limit_exceeded' } }, 3],
    ["Google's rate limit", 403, googles('userRateLimitExceeded'), 3],
    ["Google's rate limit in an array", 403, [googles('rateLimitExceeded')], 3],
    ["Google's limit for the day", 403, googles('dailyLimitExceeded'), 1],
    ["Google's refusal", 403, googles('forbidden'), 1],
    ["GitHub's secondary rate limit", 403, { message: 'You have exceeded a secondary rate limit.' }, 3],
    ["GitHub's refusal", 403, { message: 'Resource not accessible by integration' }, 1],
    ["a 403 that quotes the server's own trouble", 403, { code: 'ECONNREFUSED' }, 1],
    ['a 429 with null for a body', 429, null, 3],
  ])('%s is told by its body, which the caller still gets', async (_, status, body, count) => {
    const { url, requests } = await serve([json(body, status)]);
    expect([await post(url), requests.length]).toEqual([body, count]);
  });
});

test("an empty account fails at once with OpenAI's own error, and holds up no other call", async () => {
  const { url, requests } = await serve([json(emptyAccount, 429, { 'retry-after': '20' })]);
  const breaker = circuitBreaker({ failures: 1 });
  const fetch = retryFetch({ use: [breaker, perKey(() => [throttle()])] });
  const openai = new OpenAI({ baseURL: url, apiKey: 'dummy', maxRetries: 0, fetch });
  for (let call = 0; call < 5; call++) {
    expect((await caught(openai.chat.completions.create({ model: 'm', messages: [] }))).code).toBe(
      'insufficient_quota',
    );
  }
  expect([requests.length, breaker.state]).toEqual([5, 'closed']);
});

test.each([
  ["Google's", retryInfo('34s')],
  ["Google's, from a streaming method", [retryInfo('34s')]],
  ["Telegram's", { ok: false, error_code: 429, parameters: { retry_after: 34 } }],
])('%s hint is read from the body', async (_, body) => {
  const { url } = await serve([json(body, 429)]);
  const response = await retryFetch(quick)(url);
  expect([retryAfter(response), historyOf(response)[0].decision.reason]).toEqual([34_000, 'total-timeout']);
});

test('what was seen goes with the response into an error, and does not show on it', async () => {
  const { url } = await serve([json(emptyAccount, 429)]);
  const [response, plain] = [await retryFetch()(url), await fetch(url)];
  const holders = [
    response,
    new Error('no', { cause: response }),
    Object.assign(new Error('no'), { response }),
  ];
  expect(holders.map((holder) => isTransient(holder))).toEqual([false, false, false]);
  expect([response.bodyUsed, response.body.locked]).toEqual([false, false]);
  expect(Object.keys(response)).toEqual(Object.keys(plain));
});

test.each([
  ['long', JSON.stringify({ ...emptyAccount, more: 'é'.repeat(3e6) }), JSON_TYPE],
  ['not JSON', '<h1>insufficient_quota', JSON_TYPE],
  ['empty', '', JSON_TYPE],
  ['of another type', JSON.stringify(emptyAccount), { 'content-type': 'text/html' }],
  ['of no type', JSON.stringify(emptyAccount), {}],
])('where the body is %s, the status decides and the caller gets all of it', async (_, body, headers) => {
  const { url, requests } = await serve([reply(429, headers, body)]);
  expect([(await (await retryFetch(quick)(url)).text()) === body, requests.length]).toEqual([true, 3]);
});

test('a body that comes a little after its headers is waited for', async () => {
  const { url, requests } = await serve([
    (response) => (
      stalled(429)(response),
      setTimeout(() => response.end('{"code":"insufficient_quota"}}'), 30)
    ),
  ]);
  await retryFetch(quick)(url);
  expect(requests).toHaveLength(1);
});

describe('a body that stalls', () => {
  useFakeTimers();

  test.each([
    [{}, 500],
    [{ attemptTimeout: 300 }, 150],
    [{ deadline: 300 }, 150],
  ])('with %j, holds the response back for %i ms, and can still be read', async (limit, held) => {
    let source;
    const body = new ReadableStream({
      start: (controller) => (source = controller).enqueue(Buffer.from('[1')),
    });
    const start = Date.now();
    const send = retryFetch(limit, async () => new Response(body, { status: 403, headers: JSON_TYPE }));
    const [response, took] = await new Promise<[Response, number]>((resolve, reject) => {
      send('/').then((response) => resolve([response, Date.now() - start]), reject);
      void jest.advanceTimersByTimeAsync(1000);
    });
    source.enqueue(Buffer.from(']'));
    source.close();
    expect([response.status, took, await response.json()]).toEqual([403, held, [1]]);
  });
});

test('a body that drips on after the look has ended arrives in order', async () => {
  const text = JSON.stringify(Array.from({ length: 40 }, (_, index) => index));
  async function drip(response) {
    response.writeHead(403, JSON_TYPE);
    for (const character of text) await (response.write(character), sleep(8));
    response.end();
  }
  expect(await (await retryFetch()((await serve([drip])).url)).text()).toBe(text);
});

test('a body that is cut fails for the caller, as it would without a look', async () => {
  const { url } = await serve([
    (response) => (stalled(403)(response), setTimeout(() => response.destroy(), 20)),
  ]);
  const [ours, plain] = [await retryFetch()(url), await fetch(url)];
  expect((await caught(ours.text())).message).toBe((await caught(plain.text())).message);
});

test('an endless body is not read on, and its connection is freed with the response', async () => {
  let written = 0;
  async function flood(response, seen) {
    response.writeHead(429, JSON_TYPE);
    for (; !seen.closed && written < 2000; written++) {
      if (!response.write(' '.repeat(65_536))) {
        await new Promise((drained) => response.once('drain', drained));
      }
    }
  }
  const { url, requests } = await serve([flood, 200]);
  expect((await retryFetch({ ...quick, onRetry: () => sleep(300) })(url)).status).toBe(200);
  await until(() => requests[0].closed);
  expect(written).toBeLessThan(500);
});

test.each(['during the look', 'after it'])("the caller's abort %s closes the connection", async (moment) => {
  const { url, requests } = await serve([stalled(403)]);
  const controller = new AbortController();
  const pending = retryFetch()(url, controller);
  await (moment === 'after it' ? pending : until(() => requests.length).then(() => sleep(50)));
  const reading = pending.then((response) => response.text());
  await sleep(0);
  controller.abort();
  expect((await caught(reading)).name).toBe('AbortError');
  await until(() => requests[0].closed);
});

test('an abort after a look that gave up fails the reading, and nothing else', async () => {
  const { url } = await serve([stalled(403)]);
  const result = await inNode(`
    import { retryFetch } from 'nthchance';
    const controller = new AbortController();
    const response = await retryFetch()('${url}', controller);
    controller.abort();
    console.log(JSON.stringify(await response.text().catch((error) => error.name)));
  `);
  expect(result).toBe('AbortError');
});

test("the response keeps its fields, a wrapper's too", async () => {
  const { url } = await serve([reply(302, { location: '/end' }), json(emptyAccount, 429)]);
  const timed = async (...args: [string]) => Object.assign(await fetch(...args), { took: 5 });
  const response = await retryFetch({}, timed)(url);
  expect(response).toBeInstanceOf(Response);
  expect(response).toMatchObject({
    url: `${url}/end`,
    redirected: true,
    statusText: 'Too Many Requests',
    took: 5,
  });
  expect([isTransient(response.clone()), await response.json()]).toEqual([false, emptyAccount]);
});

test('a mock may give the same response again, half of one, or nothing', async () => {
  const shared = Response.json({}, { status: 403 });
  await retryFetch(quick, async () => shared)('/');
  const half = { ok: false, status: 403, headers: new Headers(JSON_TYPE), body: new ReadableStream() };
  for (const mock of [shared, half, undefined]) {
    expect(await retryFetch(quick, async () => mock)('/')).toBe(mock);
  }
});
