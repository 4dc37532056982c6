import { bulkhead, historyOf, retryFetch } from 'nthchance';
import { closedPort, json, serve } from '../support/server';
import { caught, sleep } from '../support/time';

const quick = { delayMultiplier: 1 };
const original = globalThis.fetch;
afterEach(() => (globalThis.fetch = original));

const prefix = (url) => String(url).replace(/:\d+/, '$&/v1');
const tag = (init) => ({ ...init, headers: { ...init?.headers, tags: `${init?.headers?.tags ?? ''}a` } });
const changes = {
  'keeps the init': (url, init) => [prefix(url), init],
  'spreads the init': (url, init) => [prefix(url), { ...init }],
  'adds to a header': (url, init) => [url, tag(init)],
  'changes the URL and the headers': (url, init) => [prefix(url), tag(init)],
  'changes the init in place': (url, init) => [url, Object.assign(init, tag(init))],
  'wraps the body': (url, init) => [prefix(url), { ...init, body: `[${init.body}]` }],
  'makes a Request': (url, init) => [new Request(url.url ?? prefix(url), tag(init))],
  'leaves out the init': (url) => [prefix(url)],
};
const timings = {
  'at once': (send) => (url, init) => send(url, init),
  'after an await': (send) => async (url, init) => (await sleep(1), await send(url, init)),
  'in a callback': (send) => (url, init) => sleep(1).then(() => send(url, init)),
  'from a bound function': (send) => send.bind(null),
  'through a proxy': (send) => new Proxy(send, {}),
};

describe.each(Object.keys(timings))('a global fetch that calls a retryFetch %s', (timing) => {
  /** What the server sees of three calls at once and one more, each of which fails once. */
  async function requestsWith(change, make) {
    const seen = new Set();
    const { url, requests } = await serve([
      (response, request) =>
        response.writeHead(seen.size === seen.add(request.url).size ? 200 : 503).end('ok'),
    ]);
    const retrying = make();
    globalThis.fetch = timings[timing]((...args) => retrying(...change(...args)));
    const call = async (id) => (await fetch(`${url}/${id}`, { method: 'PUT', body: 'b' })).text();
    expect([...(await Promise.all([1, 2, 3].map(call))), await call(4)]).toEqual(Array(4).fill('ok'));
    globalThis.fetch = original;
    return requests.map(({ method, url, headers, body }) => [method, url, headers.tags, body].join()).sort();
  }

  test.each(Object.keys(changes))('and %s sends what it would with the fetch given', async (name) => {
    const expected = await requestsWith(changes[name], () => retryFetch(quick, original));
    expect(expected).toHaveLength(8);
    expect(await requestsWith(changes[name], () => retryFetch(quick))).toEqual(expected);
  });

  test('changes a response once, and finishes every time that it runs', async () => {
    const { url } = await serve([json({ data: { data: 1 } })]);
    const retrying = retryFetch({ use: [bulkhead({ limit: 1 })] });
    let open = 0;
    globalThis.fetch = timings[timing](async (url, init) => {
      open++;
      const { data } = await (await retrying(prefix(url), tag(init))).json();
      open--;
      return Response.json(data);
    });
    expect(await (await fetch(url)).json()).toEqual({ data: 1 });
    await sleep(50);
    expect(open).toBe(0);
  });

  test('is left out of a direct call, and a mock that replaces it is obeyed', async () => {
    const { url, requests } = await serve([200]);
    const retrying = retryFetch(quick);
    globalThis.fetch = timings[timing]((url, init) => retrying(prefix(url), { ...init }));
    await retrying(`${url}/a`, { method: 'POST' });
    await fetch(`${url}/b`);
    const wrapper = fetch;
    globalThis.fetch = async () => new Response('mocked');
    expect(await (await retrying(url)).text()).toBe('mocked');
    globalThis.fetch = wrapper;
    await retrying(`${url}/c`);
    expect(requests.map((request) => request.url)).toEqual(['/a', '/v1/b', '/c']);
  });

  test('may fetch a token through it first', async () => {
    const { url, requests } = await serve([(response, request) => response.end(request.url)]);
    const retrying = retryFetch(quick);
    let token;
    globalThis.fetch = timings[timing](async (target, init) => {
      if (!target.endsWith('token')) token ??= await (await retrying(`${url}/token`)).text();
      return await retrying(target, { ...init, headers: { ...(token && { token }) } });
    });
    await fetch(`${url}/pay`, { method: 'POST' });
    expect(requests.map(({ url, headers }) => [url, headers.token])).toEqual([
      ['/token', undefined],
      ['/pay', '/token'],
    ]);
  });

  test('and throws on a status lets go of each response that is retried', async () => {
    let closed = 0;
    const { url } = await serve([
      (response) =>
        response
          .on('close', () => closed++)
          .writeHead(503)
          .write('never ends'),
      200,
    ]);
    const retrying = retryFetch(quick);
    globalThis.fetch = timings[timing](async (url, init) => {
      const response = await retrying(prefix(url), tag(init));
      if (!response.ok) throw new Error('not ok');
      return response;
    });
    expect((await fetch(url)).status).toBe(200);
    for (let waited = 0; !closed && waited < 2000; waited += 10) await sleep(10);
    expect(closed).toBe(1);
  });

  test('gets the error of a request that fails', async () => {
    const retrying = retryFetch(quick);
    globalThis.fetch = timings[timing]((url, init) => retrying(prefix(url), tag(init)));
    expect(historyOf(await caught(fetch((await closedPort()).url)))).toHaveLength(3);
  });

  test('can be wrapped by another such', async () => {
    const { url, requests } = await serve([503]);
    for (let layer = 0; layer < 2; layer++) {
      const retrying = retryFetch(quick);
      globalThis.fetch = timings[timing]((url, init) => retrying(prefix(url), { ...init }));
    }
    await fetch(`${url}/a`);
    expect(requests.map((request) => request.url)).toEqual(Array(3).fill('/v1/v1/a'));
  });
});

test('a wrapper that calls it from its own body runs once a call, so it may hold a lock', async () => {
  const { url } = await serve([503, 200]);
  const retrying = retryFetch(quick);
  let lock = Promise.resolve();
  let runs = 0;
  globalThis.fetch = async (...args) => {
    runs++;
    const before = lock;
    let release;
    lock = new Promise((resolve) => (release = resolve));
    await before;
    return await retrying(...args).finally(release);
  };
  await Promise.all([fetch(url), fetch(url)]);
  expect(runs).toBe(2);
});

test('a wrapper that calls it from a callback runs one extra time, and never again', async () => {
  const { url } = await serve([503, 200]);
  const retrying = retryFetch(quick);
  let runs = 0;
  globalThis.fetch = (...args) => (runs++, sleep(1).then(() => retrying(...args)));
  for (let call = 0; call < 3; call++) await fetch(url);
  expect(runs).toBe(4);
});

test('a spy that has let a request through such a wrapper is obeyed once it answers by itself', async () => {
  const { url, requests } = await serve([200]);
  const retrying = retryFetch(quick);
  const spy = (globalThis.fetch = jest.fn((...args) => sleep(1).then(() => retrying(...args))));
  await fetch(url);
  spy.mockResolvedValue(new Response('mocked'));
  expect(await (await retrying(url)).text()).toBe('mocked');
  expect(requests).toHaveLength(1);
});

test('a wrapper that queues its calls works with the fetch given', async () => {
  const { url, requests } = await serve([503, 200]);
  const retrying = retryFetch(quick, fetch);
  let queue = Promise.resolve();
  globalThis.fetch = (url, init) => (queue = queue.then(() => retrying(prefix(url), init)));
  await Promise.all([fetch(`${url}/a`), fetch(`${url}/b`)]);
  expect(requests.map((request) => request.url)).toEqual(['/v1/a', '/v1/a', '/v1/b']);
});

describe.each(Object.keys(timings))('a mock that answers %s', (timing) => {
  test('is obeyed, also where it asks the same retryFetch for another URL', async () => {
    const { url, requests } = await serve([200]);
    const retrying = retryFetch(quick);
    globalThis.fetch = timings[timing](async (target) =>
      target.endsWith('/outer') ? await retrying(`${url}/inner`) : new Response('mocked'),
    );
    for (const path of ['outer', 'outer', 'inner']) {
      expect(await (await retrying(`${url}/${path}`)).text()).toBe('mocked');
    }
    expect(requests).toEqual([]);
  });
});

test('a tracer that reports through the same retryFetch does not make a request go twice', async () => {
  const { url, requests } = await serve([200]);
  const retrying = retryFetch(quick);
  globalThis.fetch = async (target, init) => {
    if (!target.endsWith('log')) await retrying(`${url}/log`, { method: 'POST' });
    return original(target, init);
  };
  await retrying(`${url}/pay`, { method: 'POST' });
  expect(requests.map((request) => request.url)).toEqual(['/log', '/pay']);
});

describe('another request that an interceptor makes through the same retryFetch', () => {
  function withToken(url) {
    const retrying = retryFetch({ ...quick, use: [bulkhead({ limit: 1 })] });
    globalThis.fetch = async (target, init) => {
      if (target.endsWith('token')) return original(target, init);
      const token = await (await retrying(`${url}/token`)).text();
      return original(target, { ...init, headers: { token } });
    };
    return retrying(`${url}/pay`, { method: 'POST' });
  }

  test('has its own retries', async () => {
    const { url, requests } = await serve([503, 200]);
    await withToken(url);
    expect(requests.map((request) => request.url)).toEqual(['/token', '/token', '/pay']);
  });

  test('has its own time limit', async () => {
    const { url } = await serve([() => {}]);
    const retrying = retryFetch({ retries: 0, attemptTimeout: 200 });
    let beacon;
    globalThis.fetch = async (target, init) => {
      if (target.endsWith('log')) return original(target, init);
      beacon = caught(retrying(`${url}/log`));
      return new Response();
    };
    await retrying(url);
    expect((await beacon).name).toBe('TimeoutError');
  });
});

test('a request that a wrapper changes on its way back is retried once for each failure', async () => {
  const { url } = await serve([503, 200]);
  const onRetry = jest.fn();
  const retrying = retryFetch({ ...quick, onRetry });
  globalThis.fetch = (url, init) => sleep(1).then(() => retrying(prefix(url), tag(init)));
  await fetch(url);
  await sleep(50);
  expect(onRetry).toHaveBeenCalledTimes(1);
});

test('a mock gets an init with nothing added', async () => {
  const retrying = retryFetch();
  globalThis.fetch = jest.fn(async () => new Response());
  await retrying('http://127.0.0.1/', { headers: { a: '1' } });
  expect(fetch.mock.calls).toStrictEqual([['http://127.0.0.1/', { method: 'GET', headers: { a: '1' } }]]);
});
