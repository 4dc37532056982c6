import { text } from 'node:stream/consumers';
import axios from 'axios';
import { historyOf } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { endless, json, reply, serve, stall } from '../support/server';
import { caught, sleep, until } from '../support/time';

async function setUp(script, options = {}) {
  const server = await serve(script);
  const api = axios.create({ baseURL: server.url, proxy: false });
  return { ...server, api, uninstall: retryAxios(api, { delayMultiplier: 1, ...options }) };
}

test('interceptors and transforms run once per call', async () => {
  const { api, requests } = await setUp([503, 503, json({ a: 1 })]);
  const log = [];
  const step =
    (name, change = (value) => value) =>
    (value) => (log.push(name), change(value));
  api.interceptors.request.use(step('request'));
  api.interceptors.response.use(step('response'), step('error'));
  const response = await api.put(
    '/',
    { b: 2 },
    { transformRequest: step('encode', JSON.stringify), transformResponse: step('decode', JSON.parse) },
  );
  expect(log).toEqual(['request', 'encode', 'decode', 'response']);
  expect([response.data, historyOf(response).length]).toEqual([{ a: 1 }, 3]);
  expect(requests.map(({ body }) => String(body))).toEqual(Array(3).fill('{"b":2}'));
});

test("giving up gives axios's own error, with its data parsed", async () => {
  const { api } = await setUp([json({ why: 'busy' }, 503)]);
  const error = await caught(api.get('/'));
  expect(error).toBeInstanceOf(axios.AxiosError);
  expect(error.response.data).toEqual({ why: 'busy' });
});

test('validateStatus says what is an error, and only errors are retried', async () => {
  const { api, requests } = await setUp([503, 201]);
  expect((await api.get('/', { validateStatus: () => true })).status).toBe(503);
  expect((await caught(api.get('/', { validateStatus: (status) => status === 200 }))).status).toBe(201);
  expect(requests).toHaveLength(2);
});

test('timeout holds for each attempt', async () => {
  const { api, requests } = await setUp([stall]);
  const error = await caught(api.get('/', { timeout: 100 }));
  expect([error.code, error.message, requests.length]).toEqual([
    'ECONNABORTED',
    'timeout of 100ms exceeded',
    3,
  ]);
});

test.each([[stall], [reply(503, { 'retry-after': '20' })]])(
  'a cancel token ends a request or a wait (%#)',
  async (step) => {
    const { api, requests } = await setUp([step]);
    const source = axios.CancelToken.source();
    const result = caught(api.get('/', { cancelToken: source.token }));
    await until(() => requests.length);
    await sleep(30);
    source.cancel('enough');
    expect([axios.isCancel(await result), (await result).message, requests.length]).toEqual([
      true,
      'enough',
      1,
    ]);
  },
);

test.each([
  [false, 1],
  [{ retries: 4 }, 5],
  [{ retries: undefined }, 2],
  [(run) => ({ retry: run.attempt < 3 }), 3],
])('a request overrides the options with %p', async (nthchance, count) => {
  const { api, requests } = await setUp([503], { retries: 1 });
  await caught(api.get('/', { nthchance }));
  await caught(api.get('/'));
  expect(requests).toHaveLength(count + 2);
});

test('a bad override rejects the request, and a bad instance throws', async () => {
  const { api } = await setUp([200]);
  await expect(api.get('/', { nthchance: { tries: 1 } })).rejects.toThrow('unknown option "tries"');
  expect(() => retryAxios({ retries: 1 })).toThrow('must be an axios instance');
});

test('uninstalling restores the instance', async () => {
  const { api, requests, uninstall } = await setUp([503]);
  uninstall();
  const error = await caught(api.get('/'));
  expect([requests.length, historyOf(error), error.config.adapter]).toEqual([
    1,
    undefined,
    axios.defaults.adapter,
  ]);
});

test('neither installing twice nor sending error.config again multiplies the retries', async () => {
  const { api, requests } = await setUp([503]);
  retryAxios(api, { delayMultiplier: 1 });
  const { signal } = new AbortController();
  const { config } = await caught(api.get('/', { signal }));
  await caught(api(config));
  expect([requests.length, config.signal]).toEqual([6, signal]);
});

test("a request's own adapter retries too", async () => {
  const { api } = await setUp([503, 200]);
  const adapter = jest.fn(axios.getAdapter('http'));
  await api.get('/', { adapter });
  expect(adapter).toHaveBeenCalledTimes(2);
});

test('an object sent as a form is replayed', async () => {
  const { api, requests } = await setUp([503, 200]);
  await api.putForm('/', { name: 'Ada' });
  const [{ body, headers }, second] = requests;
  expect([second.body, second.headers['content-type']]).toEqual([body, headers['content-type']]);
  expect((await new Response(body, { headers }).formData()).get('name')).toBe('Ada');
});

test('streamed responses that are thrown away are closed, and the last stays readable and abortable', async () => {
  const { api, requests } = await setUp([endless(503), endless(200)]);
  const controller = new AbortController();
  const { data } = await api.get('/', { responseType: 'stream', signal: controller.signal });
  await until(() => requests[0].closed);
  const reading = caught(text(data));
  controller.abort();
  expect(axios.isCancel(await reading)).toBe(true);
});

test("the fetch adapter still uses a fetch of the user's, and an error's config holds that one", async () => {
  const { api } = await setUp([429]);
  const env = { fetch: jest.fn(fetch) };
  const { config } = await caught(api.post('/', 'order', { adapter: 'fetch', env }));
  expect([env.fetch.mock.calls.length, config.env.fetch]).toEqual([3, env.fetch]);
});

test.each([
  ['/orders?a=1', 3],
  ['/receipt', 1],
])(
  'where an XMLHttpRequest to /orders?a=1 ends at %s with a 429, a POST is sent %i times',
  async (path, count) => {
    const { api, url } = await setUp([200]);
    const adapter = jest.fn(async (config) => {
      throw new axios.AxiosError('no', '', config, { responseURL: url + path }, {
        status: 429,
        headers: {},
      } as never);
    });
    await caught(api.post('/orders', 'order', { adapter, params: { a: 1 } }));
    expect(adapter).toHaveBeenCalledTimes(count);
  },
);
