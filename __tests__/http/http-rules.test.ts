import { Readable } from 'node:stream';
import axios from 'axios';
import { historyOf, httpDecider, retryFetch } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { closedPort, drop, json, reply, reset, serve, stall } from '../support/server';
import { caught, sleep, until } from '../support/time';
import { delaysOf } from '../support/work';

const viaAxios = (adapter) => ({
  make(options) {
    const api = axios.create({ adapter, proxy: false });
    retryAxios(api, options);
    return (url, { body, ...init } = {}) => api.request({ url, data: body, ...init });
  },
  text: (result) => (result.response ?? result).data,
  rewrite: ([config], { url = config.url, headers }) => [
    { ...config, url, headers: config.headers.concat(headers) },
  ],
});

/** The same rules hold for each client. `make` gives a function in the shape of fetch. */
const clients = {
  fetch: {
    make: (options) => retryFetch(options),
    text: (response) => response.text(),
    rewrite: ([original, init], { url = original, headers }) => [
      url,
      { ...init, headers: { ...init.headers, ...headers } },
    ],
  },
  axios: viaAxios('http'),
  'axios over fetch': viaAxios('fetch'),
};

describe.each(Object.entries(clients))('%s', (name, { make, text, rewrite }) => {
  /** Gives the response or the error, whichever the caller gets. */
  const send = (url, init = {}, options = {}) =>
    make(options.decider ? options : { delayMultiplier: 1, ...options })(url, init).catch((error) => error);
  const post = { method: 'POST', body: 'order' };
  const reasonOf = (result) => historyOf(result).at(-1).decision.reason;

  test('with no options, a GET is retried twice, after up to 250 and 500 ms', async () => {
    jest.spyOn(Math, 'random').mockReturnValue(0.1);
    const { url } = await serve([503]);
    const result = await make()(url).catch((error) => error);
    expect([result.status, await text(result)]).toEqual([503, 'status 503']);
    expect([delaysOf(historyOf(result)), reasonOf(result)]).toEqual([[25, 50], 'retries-exhausted']);
  });

  test.each([[{}], [post]])('a request that never connected is retried (%j)', async (init) => {
    const { url, port } = await closedPort();
    const result = await send(url, init, { onRetry: () => serve([200], port) });
    expect([result.status, historyOf(result).length]).toEqual([200, 2]);
  });

  test('a GET recovers from a reset, a 503, and a 429 whose Retry-After it waits out', async () => {
    const { url, requests } = await serve([reset, 503, reply(429, { 'Retry-After': '0.15' }), 200]);
    expect(await text(await send(url, {}, { retries: 3 }))).toBe('status 200');
    expect(requests[3].at - requests[2].at).toBeGreaterThan(148);
  });

  test.each([
    [404, 'not-retryable'],
    [reply(503, { 'retry-after': '3600' }), 'total-timeout'],
    [200, undefined],
  ])('what is not worth a retry is returned at once (%#)', async (step, reason) => {
    const { url, requests } = await serve([step]);
    expect([reasonOf(await send(url)), requests.length]).toEqual([reason, 1]);
  });

  describe.each([
    ['a drop after the body', drop],
    ['a 500', 500],
    ['a timeout', stall],
  ])('after %s', (_, step) => {
    const limit = { attemptTimeout: step === stall ? 200 : undefined };

    test('a POST is sent once', async () => {
      const { url, requests } = await serve([step, 200]);
      expect([reasonOf(await send(url, post, limit)), requests.length]).toEqual(['not-retryable', 1]);
    });

    test('a POST with a key is retried under that key', async () => {
      const { url, requests } = await serve([step, 200]);
      await send(
        url,
        { ...post, headers: { 'IDEMPOTENCY-key': 'mine' } },
        { ...limit, idempotencyKey: true },
      );
      expect(requests.map(({ headers }) => headers['idempotency-key'])).toEqual(['mine', 'mine']);
    });
  });

  test('idempotencyKey gives each call one key of its own', async () => {
    const { url, requests } = await serve([500, 200, 500, 200]);
    const call = make({ idempotencyKey: true, delayMultiplier: 1 });
    await call(url, post);
    await call(url, post);
    const [a, b, c, d] = requests.map(({ headers }) => headers['idempotency-key']);
    expect(a).toMatch(/^[0-9a-f]{32}$/);
    expect([a === b, b === c, c === d]).toEqual([true, false, true]);
  });

  test.each([
    [{ method: 'get' }, {}, 3],
    [{ method: 'Head' }, {}, 3],
    [{ method: 'options' }, {}, 3],
    [{ method: 'pUt' }, {}, 3],
    [{ method: 'delete' }, {}, 3],
    [{ method: 'post' }, {}, 1],
    [{ method: 'PATCH' }, {}, 1],
    [{ method: 'POST', headers: { 'idempotency-key': ' ' } }, {}, 1],
    [{ method: 'POST' }, { idempotent: true }, 3],
    [{ method: 'GET' }, { idempotent: false }, 1],
    [{ method: 'GET' }, { retryIf: (failure) => failure.status !== 500 }, 1],
    [{ method: 'GET' }, { retryIf: async (failure) => failure.status !== 500 }, 1],
  ])('a 500 for %j with %j makes %i requests', async (init, options, count) => {
    const { url, requests } = await serve([500]);
    await send(url, init, options);
    expect(requests).toHaveLength(count);
  });

  test('a POST that got a 429 is retried', async () => {
    const { url } = await serve([429, 200]);
    expect((await send(url, post)).status).toBe(200);
  });

  test.each(['a refusal', 'a 429'])('a POST that was redirected into %s is not sent again', async (end) => {
    const next = end === 'a 429' ? await serve([429]) : await closedPort();
    const { url, requests } = await serve([reply(303, { location: next.url })]);
    expect([reasonOf(await send(url, post)), requests.length]).toEqual(['not-retryable', 1]);
  });

  test.each([429, json({ message: 'secondary rate limit' }, 403)])(
    'nor is one that was redirected to its own URL, and met a rate limit there (%#)',
    async (step) => {
      const { url, requests } = await serve([reply(303, { location: '/' }), step]);
      await send(url, post);
      expect(requests.map(({ method }) => method)).toEqual(['POST', 'GET']);
    },
  );

  test('retryOnResult adds to the rules for statuses', async () => {
    const { url } = await serve([202, 503, 200]);
    expect((await send(url, {}, { retryOnResult: (response) => response.status === 202 })).status).toBe(200);
  });

  describe('bodies', () => {
    const bytes = () => new TextEncoder().encode('héllo');
    test.each([
      ['a string', () => 'héllo', 'héllo', () => {}],
      ['bytes', bytes, 'héllo', (body) => body.fill(0)],
      ['a Buffer', () => Buffer.from('héllo'), 'héllo', (body) => body.fill(0)],
      ['an ArrayBuffer', () => bytes().buffer, 'héllo', (body) => new Uint8Array(body).fill(0)],
      ['a Blob', () => new Blob(['hé', 'llo']), 'héllo', () => {}],
      ['URLSearchParams', () => new URLSearchParams({ a: 'é' }), 'a=%C3%A9', (body) => body.set('a', 'b')],
    ])('%s arrives the same each time, though the caller changes it', async (_, create, expected, change) => {
      const { url, requests } = await serve([503, drop, 200]);
      const body = create();
      await send(url, { method: 'PUT', body }, { onRetry: () => change(body) });
      expect(requests.map((request) => String(request.body))).toEqual([expected, expected, expected]);
    });

    test('FormData arrives byte for byte the same, and as the runtime would have encoded it', async () => {
      const { url, requests } = await serve([503, 200]);
      const body = new FormData();
      body.append('line\n"break"', 'one\ntwo é');
      body.append('file', new Blob([new Uint8Array([0, 255, 13])], { type: 'image/png' }), 'a"\n.png');
      body.append('untyped', new Blob(['x']));
      await send(url, { method: 'PUT', body });
      await fetch(url, { method: 'PUT', body });
      const [first, second, native] = requests.map(({ body, headers }) =>
        body
          .toString('latin1')
          .replaceAll(headers['content-type'].split('boundary=')[1], 'BOUNDARY')
          .trimEnd(),
      );
      expect(requests[1].body).toEqual(requests[0].body);
      expect([first, second]).toEqual([native, native]);
    });

    test.each([[503], [drop]])('a stream is sent once, even if the decider insists', async (step) => {
      const { url, requests } = await serve([step, 200]);
      const stream = Readable.from([Buffer.from('once')]);
      const body = name === 'axios' ? stream : Readable.toWeb(stream);
      const result = await send(
        url,
        { method: 'PUT', body, duplex: 'half' },
        { decider: () => ({ retry: true }) },
      );
      expect([reasonOf(result), result.status]).toEqual([
        'body-not-replayable',
        step === 503 ? 503 : undefined,
      ]);
      expect(requests.map((request) => String(request.body))).toEqual(['once']);
    });
  });

  test('attemptTimeout cancels the real request, and the next attempt has its full time', async () => {
    const { url, requests } = await serve([stall, (response) => setTimeout(reply(200), 200, response)]);
    const result = await send(url, {}, { attemptTimeout: 400 });
    expect([result.status, historyOf(result)[0].error.name, requests[0].closed]).toEqual([
      200,
      'TimeoutError',
      true,
    ]);
  });

  test.each(['a request', 'a wait'])("the request's own signal aborts %s", async (place) => {
    const controller = new AbortController();
    const { url, requests } = await serve([place === 'a wait' ? reply(503, { 'retry-after': '20' }) : stall]);
    const result = send(url, { signal: controller.signal }, { signal: new AbortController().signal });
    await until(() => requests.length);
    await sleep(30);
    controller.abort();
    expect((await result).name).toBe(name === 'fetch' ? 'AbortError' : 'CanceledError');
    expect(historyOf(await result)).toMatchObject([{ aborted: true }]);
    await until(() => requests[0].closed);
  });

  test('a decider can refresh a token after a 401 and hand over the rest, under one key', async () => {
    const { url, requests } = await serve([401, 503, 200]);
    const standard = httpDecider({ delayMultiplier: 1 });
    const decider = (run) =>
      (run.last.error ?? run.last.returnedValue).status === 401
        ? { retry: true, args: rewrite(run.last.args, { headers: { Authorization: 'fresh' } }) }
        : standard(run);
    await send(url, { ...post, headers: { Authorization: 'stale' } }, { decider, idempotencyKey: true });
    expect(requests.map(({ headers, body }) => `${headers.authorization} ${body}`)).toEqual([
      'stale order',
      'fresh order',
      'fresh order',
    ]);
    expect(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  });

  test('a decider can move to a second host', async () => {
    const [first, second] = [await serve([503]), await serve([200])];
    const call = make((run) => ({
      retry: run.attempt === 1,
      args: rewrite(run.last.args, { url: second.url }),
    }));
    expect((await call(first.url, post)).status).toBe(200);
    expect(String(second.requests[0].body)).toBe('order');
  });

  test('plugins are told that a 503 and a drop are failures, and a 404 is not; the name holds no secret', async () => {
    const { url } = await serve([503, drop, 404]);
    const seen = [];
    await send(
      `${url}/hooks/secret?key=secret`,
      {},
      { use: [{ review: (run) => void seen.push([run.name, run.policy.isFailure(run.last)]) }] },
    );
    expect(seen).toEqual([true, true, false].map((failure) => [`GET ${new URL(url).host}`, failure]));
  });

  test('bad options are refused at once, and a bad URL rejects without a retry', async () => {
    expect(() => make({ maxRetries: 1 })).toThrow('unknown option "maxRetries"');
    expect(() => make({ decider: () => {}, retries: 1 })).toThrow('unknown option "retries"');
    expect(() => httpDecider({ deadline: 1 })).toThrow('unknown option "deadline"');
    const onRetry = jest.fn();
    await caught(make({ onRetry })('http://[bad'));
    expect(onRetry).not.toHaveBeenCalled();
  });
});
