import { circuitBreaker, hedge, historyOf, logging, retryFetch, throttle } from 'nthchance';
import OpenAI from 'openai';
import { endless, json, reply, serve } from '../support/server';
import { caught, sleep, until } from '../support/time';

const quick = { delayMultiplier: 1 };

describe('a Request object', () => {
  test('arrives with the same method, headers and body each time, and keeps its settings', async () => {
    const { url, requests } = await serve([503, 503, reply(302, { location: '/' })]);
    const request = new Request(url, {
      method: 'PUT',
      body: 'héllo',
      headers: { 'x-a': '1' },
      redirect: 'manual',
    });
    expect((await retryFetch(quick)(request)).status).toBe(302);
    expect(
      requests.map(({ method, headers, body }) => [
        method,
        headers['x-a'],
        headers['content-type'],
        String(body),
      ]),
    ).toEqual(Array(3).fill(['PUT', '1', 'text/plain;charset=UTF-8', 'héllo']));
  });

  test('is judged by its own method and key, unless init overrides them', async () => {
    const { url, requests } = await serve([500]);
    const post = (headers?) => new Request(url, { method: 'POST', body: 'a', headers });
    await retryFetch(quick)(post());
    await retryFetch(quick)(post({ 'Idempotency-Key': 'k' }));
    await retryFetch(quick)(post(), { method: 'PUT', body: 'b' });
    expect(requests.map(({ method, body }) => method + body).join(' ')).toBe(
      'POSTa POSTa POSTa POSTa PUTb PUTb PUTb',
    );
  });

  test('takes its body to a second host', async () => {
    const [first, second] = [await serve([503]), await serve([200])];
    const call = retryFetch((run) => ({ retry: run.attempt === 1, args: [second.url, run.last.args[1]] }));
    await call(new Request(first.url, { method: 'POST', body: 'order' }));
    expect(second.requests).toMatchObject([{ method: 'POST', body: Buffer.from('order') }]);
  });

  test('made from a stream is sent once', async () => {
    const { url, requests } = await serve([503]);
    const response = await retryFetch(quick)(
      new Request(url, { method: 'PUT', body: new Blob(['once']).stream(), duplex: 'half' }),
    );
    expect([response.status, requests.map(({ body }) => String(body))]).toEqual([503, ['once']]);
  });

  test('can serve as the init', async () => {
    const { url, requests } = await serve([500]);
    await retryFetch(quick)(
      new URL(url),
      new Request(url, { method: 'POST', body: 'a', headers: { 'x-a': '1' } }),
    );
    expect(requests).toMatchObject([{ method: 'POST', body: Buffer.from('a'), headers: { 'x-a': '1' } }]);
  });

  test('that has aborted or was used sends nothing', async () => {
    const { url, requests } = await serve([200]);
    expect(await caught(retryFetch()(new Request(url, { signal: AbortSignal.abort('stop') })))).toBe('stop');
    const used = new Request(url, { method: 'POST', body: 'a' });
    await used.text();
    expect((await caught(retryFetch()(used))).name).toBe('TypeError');
    expect(requests).toEqual([]);
  });
});

test('the URL, the headers and a view of bytes are taken as they are at the call', async () => {
  const server = await serve([503, 200]);
  const [url, headers, bytes] = [
    new URL(server.url),
    new Headers({ 'x-a': '1' }),
    new Uint8Array([1, 2, 3, 4]),
  ];
  const result = retryFetch(quick)(url, { method: 'PUT', headers, body: new DataView(bytes.buffer, 1, 2) });
  url.pathname = '/changed';
  headers.set('x-a', '2');
  bytes.fill(0);
  await result;
  expect(server.requests[1]).toMatchObject({ url: '/', headers: { 'x-a': '1' }, body: Buffer.from([2, 3]) });
});

test("the winner's body can be read long after every timeout", async () => {
  const { url } = await serve([
    (response) => (endless(200)(response), setTimeout(() => response.end(' end'), 500)),
  ]);
  const response = await retryFetch({ attemptTimeout: 200, deadline: 250 })(url);
  await sleep(350);
  expect(await response.text()).toBe('start end');
});

test('the signal still aborts reading the body', async () => {
  const { url, requests } = await serve([503, endless(200)]);
  const controller = new AbortController();
  const reading = (await retryFetch(quick)(url, { signal: controller.signal })).text();
  controller.abort();
  expect((await caught(reading)).name).toBe('AbortError');
  await until(() => requests[1].closed);
});

describe('a response that is thrown away releases its connection', () => {
  const stop = new Error('stop');
  test.each([
    ['before the wait', { backoff: 20_000, jitter: 0 }],
    ['when a decider returns another', () => ({ retry: false, returnedValue: new Response() })],
    ['when a decider stops with an error', () => ({ retry: false, error: stop })],
    ['when a hook throws', { onRetry: () => Promise.reject(stop) }],
  ])('%s', async (_, options) => {
    const { url, requests } = await serve([endless(503)]);
    const controller = new AbortController();
    const result = retryFetch(options)(url, { signal: controller.signal }).catch(() => {});
    await until(() => requests[0]?.closed);
    controller.abort();
    await result;
    expect(requests).toHaveLength(1);
  });

  test('when it comes late from a fetch that ignores its signal', async () => {
    const { url, requests } = await serve([(response) => setTimeout(endless(200), 60, response)]);
    const error = await caught(
      retryFetch({ attemptTimeout: 20, retries: 0 }, (target) => fetch(target))(url),
    );
    await until(() => requests[0]?.closed);
    expect(error.name).toBe('TimeoutError');
  });
});

test('onRetry can still read the response, and so can whoever gets an error that holds it', async () => {
  const { url } = await serve([503]);
  const bodies = [];
  await retryFetch({
    ...quick,
    retries: 1,
    onRetry: async (run) => bodies.push(await sleep(5).then(() => run.last.returnedValue.text())),
  })(url);
  const error = await caught(
    retryFetch((run) => ({ retry: false, error: { response: run.last.returnedValue } }))(url),
  );
  expect([...bodies, await error.response.text()]).toEqual(['status 503', 'status 503']);
});

test('it can replace the global fetch, and passes unknown settings on', async () => {
  const inner = jest.spyOn(globalThis, 'fetch').mockImplementation(async () => new Response('ok'));
  globalThis.fetch = retryFetch();
  const response = await fetch('/relative', { next: { revalidate: 1 } });
  expect(inner.mock.calls).toMatchObject([['/relative', { next: { revalidate: 1 } }]]);
  expect(historyOf(response)).toHaveLength(1);
});

test('an SDK can use it as its fetch', async () => {
  const { url } = await serve([503, json({ id: 'm' })]);
  const ai = new OpenAI({ baseURL: url, apiKey: 'key', maxRetries: 0, fetch: retryFetch(quick) });
  expect(await ai.models.retrieve('m')).toEqual({ id: 'm' });
});

test('it wraps only a function', () => {
  expect(() => retryFetch({}, { deadline: 1 })).toThrow('the fetch to wrap must be a function');
});

test.each([
  [{}, {}, false],
  [{ use: [logging(), circuitBreaker(), throttle()], retries: 5 }, {}, false],
  [{}, { signal: new AbortController().signal }, true],
  [{ signal: new AbortController().signal }, {}, true],
  [{ attemptTimeout: 9000 }, {}, true],
  [{ deadline: 9000 }, {}, true],
  [{ use: [hedge({ delay: 9000 })] }, {}, true],
  [{ use: [{}] }, {}, true],
])('it adds a signal only where something could abort (%#)', async (options, init, expected) => {
  const inner = jest.fn(async () => new Response());
  await retryFetch(options, inner)('http://127.0.0.1/', init);
  expect('signal' in inner.mock.calls[0][1]).toBe(expected);
});

test('it uses the global fetch of the moment, also for many equal requests at once', async () => {
  const send = retryFetch(quick);
  const mock = jest.spyOn(globalThis, 'fetch').mockImplementation(async () => new Response('mocked'));
  const responses = await Promise.all(
    [1, 2, 3].map((wait) => sleep(wait).then(() => send('http://127.0.0.1/'))),
  );
  expect([mock.mock.calls.length, await responses[2].text()]).toEqual([3, 'mocked']);
});

test.each([307, 308])("a Request's body follows a %i", async (status) => {
  const { url, requests } = await serve([reply(status, { location: '/next' }), 200]);
  await retryFetch()(new Request(url, { method: 'POST', body: 'x' }));
  expect(requests.map(({ url, body }) => url + body)).toEqual(['/x', '/nextx']);
});
