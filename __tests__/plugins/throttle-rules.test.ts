import axios from 'axios';
import nthchance, { httpDecider, perKey, retryFetch, throttle, transient } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { seeded } from '../support/work';
import { advance, caught, finish, sleep, useFakeTimers, watch } from '../support/time';

useFakeTimers();
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const reply = (status = 200, headers = {}) => new Response(null, { status, headers });
const waitFor = (seconds) => reply(429, { 'retry-after': `${seconds}` });
const served = (responses) => responses.filter((response) => response.ok).length;

/** `answer(path, now, init)` gives a response, which takes 50 ms, or 10 ms if it is a refusal. */
function setUp(answer, options = {}, fetchOptions = {}) {
  const limiter = throttle(options);
  const origin = performance.now();
  const now = () => performance.now() - origin;
  const requests = [];
  const fetch = retryFetch({ random: seeded(1), use: [limiter], ...fetchOptions }, async (url, init) => {
    const { pathname } = new URL(url as string);
    requests.push([pathname, now()]);
    const response = await answer(pathname, now(), init);
    return sleep(response.ok ? 50 : 10, response) as Promise<Response>;
  });
  const get = (path, init?) => fetch(`https://api.test${path}`, init).catch((error) => error);
  const all = async (count, pathOf: (index) => string = () => '/items') =>
    (await finish(Promise.all(times(count, (index) => get(pathOf(index)))))).value;
  async function pool(workers, count) {
    const responses = [];
    let next = 0;
    const work = async () => {
      while (next < count) responses.push(await get(`/items/${next++}`));
    };
    await finish(Promise.all(times(workers, work)));
    return responses;
  }
  return { limiter, requests, now, get, all, pool };
}

/** A quota for each window of `length`. `publish` gives its headers, from the seconds left, rounded up and exact. */
function windowOf(limit, length, publish: (remaining, seconds, exact) => object = () => ({})) {
  let [end, used] = [0, 0];
  return (now) => {
    if (now >= end) [end, used] = [now + length, 0];
    const headers = publish(Math.max(0, limit - ++used), Math.ceil((end - now) / 1000), (end - now) / 1000);
    return reply(used > limit ? 429 : 200, headers);
  };
}
const common = (limit) => (remaining, reset) => ({
  'x-ratelimit-limit': limit,
  'x-ratelimit-remaining': remaining,
  'x-ratelimit-reset': reset,
});

describe('silence is permission', () => {
  test.each([10_000, 120_000])('100 calls of %i ms all start within a second', async (takes) => {
    const { all, requests } = setUp(() => sleep(takes, reply()));
    expect([served(await all(100)), requests.at(-1)[1] < 1000]).toEqual([100, true]);
  });

  test('no call is held for more than a twentieth of its deadline', async () => {
    const { all, requests } = setUp(() => sleep(1800, reply()), {}, { deadline: 2000 });
    expect([served(await all(500)), requests.at(-1)[1]]).toEqual([500, 100]);
  });

  test('a full queue refuses nothing while the throttle is only opening', async () => {
    expect(served(await setUp(() => reply(), { queue: 0 }).all(100))).toBe(100);
  });
});

describe("a refusal is not the call's fault", () => {
  const oneASecond = () => {
    let next = 0;
    return (_path, now) => (now < next ? reply(503) : ((next = now + 1000), reply()));
  };

  test('30 calls get through a limit of one a second that answers 503', async () => {
    const { all, now } = setUp(oneASecond());
    expect([served(await all(30)), now() < 50_000]).toEqual([30, true]);
  });

  const attemptsOf = async (options, init?) => {
    const requests = [];
    const send = async (url) => (requests.push(url), sleep(10, reply(performance.now() < until ? 503 : 200)));
    const until = performance.now() + 20_000;
    const fetch = retryFetch({ ...options, use: [throttle()] }, send as never);
    await finish(Promise.allSettled(times(8, (index) => fetch(`https://api.test/?${index}`, init))));
    return Math.max(...times(8, (index) => requests.filter((url) => url.endsWith(index)).length));
  };

  test('it spends no retry, unless `retries` was given or the work is unsafe to repeat', async () => {
    expect(await attemptsOf({})).toBeGreaterThan(3);
    expect(await attemptsOf({ retries: 2 })).toBe(3);
    expect(await attemptsOf({}, { method: 'POST' })).toBe(1);
  });

  test("a custom decider is kept to, and httpDecider's default is no user's `retries`", async () => {
    const outcomes = [];
    for (const decider of [(run) => ({ retry: run.attempt < 2, delay: 10 }), httpDecider()]) {
      const until = performance.now() + 20_000;
      const work = () =>
        sleep(10).then(() => (performance.now() < until ? Promise.reject({ status: 429 }) : 1));
      const call = nthchance(work).with(decider, { use: [throttle()] });
      const { value } = await finish(Promise.allSettled(times(8, () => call())));
      outcomes.push(value.filter(({ status }) => status === 'fulfilled').length);
    }
    expect(outcomes).toEqual([0, 8]);
  });

  test.each([429, 503])('a call that alone always gets a %i ends soon', async (status) => {
    const { get, requests } = setUp((path) => reply(path === '/bad' ? status : 200));
    expect((await finish(get('/bad'))).value.status).toBe(status);
    expect(requests).toHaveLength(3);
    const among = watch(get('/bad'));
    for (let count = 0; count < 50; count++, await advance(100)) watch(get('/good'));
    expect(among.value.status).toBe(status);
  });

  test.each([1, 4])(
    '%i workers get past an item that always gets a 429, as soon as with no throttle',
    async (workers) => {
      const { pool, now } = setUp((path) => reply(path === '/items/10' ? 429 : 200));
      expect([served(await pool(workers, 40)), now() < 5000]).toEqual([39, true]);
    },
  );

  test('a pool loses few calls to an outage that outlasts `patience`', async () => {
    const { pool } = setUp((_path, now) => reply(now > 500 && now < 20_000 ? 503 : 200), {
      patience: 10_000,
    });
    expect(served(await pool(8, 2000))).toBeGreaterThan(1900);
  });

  test('refusals that come back at once, one after another, are no lone calls', async () => {
    const quota = windowOf(20, 1000);
    const work = () => (quota(performance.now()).ok ? 1 : Promise.reject({ status: 429 }));
    const call = nthchance(work).with({ ...transient, backoff: 10, random: seeded(1), use: [throttle()] });
    const { value } = await finish(Promise.all(times(150, (index) => sleep(index).then(() => call()))));
    expect(value).toHaveLength(150);
  });

  test('calls of uneven cost get through a bucket that publishes nothing', async () => {
    let [tokens, at] = [60, 0];
    const random = seeded(2);
    const costs = times(300, () => 0.2 + 4 * random() ** 3);
    const { pool } = setUp((path, now) => {
      [tokens, at] = [Math.min(60, tokens + (now - at) / 500), now];
      const lack = costs[+path.split('/')[2]] - tokens;
      if (lack <= 0) tokens = -lack;
      return lack > 0 ? waitFor(Math.ceil(lack / 2)) : reply();
    });
    expect(served(await pool(50, 300))).toBe(300);
  });

  test('a long hint that one call keeps getting is waited out once', async () => {
    const { all, now } = setUp((path) => (path === '/items/3' ? waitFor(60) : reply()));
    expect([served(await all(20, (index) => `/items/${index}`)), now() < 61_000]).toEqual([19, true]);
  });
});

describe('only some failures are about the service', () => {
  const refused = new TypeError('fetch failed', { cause: { code: 'ECONNREFUSED' } });

  test.each([
    ['a 500', () => reply(500)],
    ['a bug', () => Promise.reject(new TypeError('a bug'))],
    ['a host that has never been reached', () => Promise.reject(refused)],
  ])('%s is not waited for', async (_name, answer) => {
    const { all, now, limiter } = setUp(answer);
    expect([served(await all(100)), now() < 2000, limiter.state]).toEqual([0, true, 'free']);
  });

  test('a host that was reached is waited for', async () => {
    const { all, requests } = setUp((_path, now) =>
      now && now < 30_000 ? Promise.reject(refused) : reply(),
    );
    await all(1);
    expect([served(await all(100)), requests.length < 140]).toEqual([100, true]);
  });

  test('a run of bad items does not pass for an outage, though every worker has one', async () => {
    const { pool, now } = setUp((path) => reply(/^\/items\/[567]\d$/.test(path) ? 502 : 200));
    expect([served(await pool(8, 300)), now() < 20_000]).toEqual([270, true]);
  });

  test('a service that comes back from an outage in fits loses no call', async () => {
    const random = seeded(4);
    const { pool } = setUp((_path, now) => reply(now > 300 && random() > (now - 10_000) / 3000 ? 503 : 200));
    expect(served(await pool(20, 500))).toBe(500);
  });
});

describe('it believes what the service publishes', () => {
  test.each([
    ['x-ratelimit', common(20)],
    [
      'an epoch time',
      (remaining, _reset, exact) => common(20)(remaining, Math.ceil(Date.now() / 1000 + exact)),
    ],
    [
      'an early draft',
      (remaining, reset) => ({ ratelimit: `limit=20, remaining=${remaining}, reset=${reset}` }),
    ],
    ['a later draft', (remaining, reset) => ({ ratelimit: `"all"; r=${remaining}; t=${reset}` })],
  ])('a window in the form of %s is never overrun, on one path or many', async (_name, publish) => {
    for (const pathOf of [undefined, (index) => `/items/${index}`]) {
      const quota = windowOf(20, 10_000, publish);
      const { all, requests, now } = setUp((_path, now) => quota(now), {}, {});
      expect([served(await all(100, pathOf)), requests.length, now() < 46_000]).toEqual([100, 100, true]);
    }
  });

  test('a window of a second is used nearly in full, though requests take time to arrive and to be answered', async () => {
    const [quota, random] = [windowOf(10, 1000, common(10)), seeded(5)];
    const { all, requests, now } = setUp(async () => {
      await sleep(80 + 40 * random());
      const response = quota(now());
      return response.ok ? sleep(400, response) : response;
    });
    expect([served(await all(400)), requests.length <= 415, now() < 43_000]).toEqual([400, true, true]);
  });

  test('a bucket of tokens is used as it refills, also after a long rest', async () => {
    let [tokens, at] = [60_000, 0];
    const { all, requests, now } = setUp((_path, now) => {
      [tokens, at] = [Math.min(60_000, tokens + now - at), now];
      const fits = tokens >= 500;
      if (fits) tokens -= 500;
      return reply(fits ? 200 : 429, {
        'x-ratelimit-limit-tokens': 60_000,
        'x-ratelimit-remaining-tokens': Math.floor(tokens),
        'x-ratelimit-reset-tokens': `${Math.ceil(60_000 - tokens)}ms`,
      });
    });
    expect([served(await all(200)), requests.length <= 204, now() < 44_000]).toEqual([200, true, true]);
    await advance(3_600_000);
    const start = now();
    expect([served(await all(100)), now() - start < 1000]).toEqual([100, true]);
  });
});

describe('trouble stays where it was seen', () => {
  test('a route that must wait an hour gets nothing, and holds no other', async () => {
    const { get, all, requests } = setUp((path) => (path === '/search' ? waitFor(3600) : reply()));
    await finish(get('/search'));
    expect(served(await all(100))).toBe(100);
    expect(await get('/search?again')).toMatchObject({ name: 'ThrottledError', cause: { status: 429 } });
    expect(requests.filter(([path]) => path === '/search')).toHaveLength(1);
  });

  test('two functions are two routes, with or without names', async () => {
    const options = { ...transient, use: [throttle()] };
    await caught(nthchance(() => Promise.reject(waitFor(3600))).with(options)());
    expect(await nthchance(() => 'ok').with(options)()).toBe('ok');
  });

  test('a limit on the whole service costs a handful of requests', async () => {
    const { all, requests } = setUp((_path, now) => (now < 60_000 ? waitFor(60 - now / 1000) : reply()));
    expect(served(await all(200, (index) => `/section${'abcdefghij'[index % 10]}/${index}`))).toBe(200);
    expect(requests.length).toBeLessThan(230);
  });

  test.each([() => ({}), common(10)])(
    'a batch that waits for /search/N holds no click on /me (%#)',
    async (publish) => {
      const quota = windowOf(10, 10_000, publish);
      const { get } = setUp((path, now) => (path === '/me' ? reply() : quota(now)));
      const batch = Promise.all(times(40, (index) => get(`/search/${index}`)));
      await advance(5000);
      const click = watch(get('/me'));
      await advance(50);
      expect([click.value?.ok, served((await finish(batch)).value)]).toEqual([true, 40]);
    },
  );

  test.each([
    ['?api_key=', (key) => [`/me?page=1&api_key=${key}`]],
    ['?access_token=', (key) => [`/me?access_token=${key}`]],
    ["got's `searchParams`", (key) => ['/me', { searchParams: { api_key: key } }]],
    ['a cookie', (key) => ['/me', { headers: { Cookie: `session=${key}` } }]],
    ['a tenant', (key) => ['/me', { headers: { 'X-Tenant-Id': key } }]],
  ])('a quota that goes by %s holds no other caller', async (_name, request) => {
    const { get } = setUp(() => reply(200, common(1)(0, 3600)));
    const as = async (key) => (await finish(get(...(request(key) as [string])))).value;
    expect([(await as('a')).ok, (await as('b')).ok, (await as('a')).name]).toEqual([
      true,
      true,
      'ThrottledError',
    ]);
  });

  test.each([
    ['params', (key) => ({ params: { api_key: key } })],
    ['auth', (key) => ({ auth: { username: key, password: 'x' } })],
  ])("nor does one that goes by axios's `%s`", async (_name, config) => {
    const adapter = async (config) => ({ status: 200, headers: common('1')('0', '3600'), config }) as never;
    const client = axios.create({ adapter });
    retryAxios(client, { use: [throttle()] });
    const as = (key) => finish(client.get('https://api.test/me', config(key)));
    const results = [await as('a'), await as('b'), await as('a')];
    expect(results.map(({ error }) => error?.name)).toEqual([undefined, undefined, 'ThrottledError']);
  });

  test("a page's token and an idempotency key make no new caller", async () => {
    const { get } = setUp(() => reply(200, common(1)(0, 3600)));
    await finish(get('/me?page_token=1', { headers: { 'idempotency-key': '1' } }));
    expect((await get('/me?page_token=2', { headers: { 'idempotency-key': '2' } })).name).toBe(
      'ThrottledError',
    );
  });

  test('a route that has never worked, on a service that does, is not waited for', async () => {
    const { get, all, now } = setUp((path) => reply(path.endsWith('/stats') ? 503 : 200));
    await finish(get('/users/1'));
    const responses = await all(100, (index) => `/users/${index}/stats`);
    expect([responses.every(({ status }) => status === 503), now() < 3000]).toEqual([true, true]);
  });

  test('good items are not refused after a run of bad ones has outlasted `patience`', async () => {
    const { pool } = setUp((path) => reply(/^\/items\/10\d$/.test(path) ? 503 : 200));
    expect(served(await pool(10, 300))).toBe(290);
  });

  test("one token's quota is not another's", async () => {
    const quotas = { a: windowOf(1, 3_600_000, common(1)), b: windowOf(1, 3_600_000, common(1)) };
    const { get } = setUp((_path, now, init) => quotas[new Headers(init.headers).get('authorization')](now));
    const as = async (authorization) => (await finish(get('/me', { headers: { authorization } }))).value;
    expect([(await as('a')).ok, (await as('b')).ok, (await as('a')).name]).toEqual([
      true,
      true,
      'ThrottledError',
    ]);
  });
});

test.each([429, 503])(
  'it stops slowing down if half of all requests get a %i at any load',
  async (status) => {
    const random = seeded(3);
    const { all, now, limiter } = setUp(() => reply(random() < 0.5 ? status : 200));
    expect([served(await all(1000)) > 850, now() < 10_000, limiter.state]).toEqual([true, true, 'free']);
  },
);

describe('callers with a signal', () => {
  function setUpLimited() {
    let next = 0;
    return setUp((_path, now) =>
      now < next - 900 ? reply(429) : ((next = Math.max(next, now) + 100), sleep(350, reply())),
    );
  }

  test('that times out get nearly all that a limit allows', async () => {
    const { get } = setUpLimited();
    async function call() {
      const caller = new AbortController();
      setTimeout(() => caller.abort(new DOMException('too slow', 'TimeoutError')), 2000);
      return get('/items', { signal: caller.signal });
    }
    const { value } = await finish(Promise.all(times(1200, (index) => sleep(50 * index).then(call))));
    expect(served(value)).toBeGreaterThan(570);
  });

  test('that cancels a batch leave the next batch in order', async () => {
    const { get, all, requests } = setUpLimited();
    const caller = new AbortController();
    times(200, () => get('/old', { signal: caller.signal }));
    await advance(10_000);
    caller.abort();
    await all(30, (index) => `/new/${index}`);
    const order = [...new Set(requests.map(([path]) => path))].slice(1);
    expect(order).toEqual(times(30, (index) => `/new/${index}`));
  });
});

test("a caller's break is not taken for a slow service", async () => {
  let next = 0;
  const { all, now } = setUp((_path, now) =>
    now < next - 75 ? reply(429) : ((next = Math.max(next, now) + 25), reply()),
  );
  for (let round = 0; round < 8; round++, await advance(30_000)) {
    const start = now();
    expect([served(await all(30)), now() - start < 3000]).toEqual([30, true]);
  }
});

test("nor are the refusals on either side of a caller's break", async () => {
  const quota = windowOf(3, 1000);
  const { all, now } = setUp((_path, now) => (quota(now).ok ? sleep(1500, reply()) : waitFor(1)));
  for (let round = 0; round < 5; round++, await advance(30_000)) {
    const start = now();
    expect([served(await all(round ? 8 : 4)), now() - start < 6000]).toEqual([round ? 8 : 4, true]);
  }
});

describe('where requests and answers overtake each other', () => {
  const shuffled = (answer, most) => {
    const random = seeded(3);
    return async (_path, now) => {
      await sleep(random() * most(now));
      return sleep(random() * most(now), answer(performance.now()));
    };
  };

  test.each([20, 50, 200])('by %i ms, a limit is found all the same', async (ms) => {
    const { all, requests, now } = setUp(shuffled(windowOf(100, 1000), () => ms));
    expect([served(await all(1000)), requests.length < 1400, now() < 25_000]).toEqual([1000, true, true]);
  });

  test('a slow start leaves no crawl behind it', async () => {
    const { all, now } = setUp(shuffled(windowOf(20, 1000), (now) => (now < 2000 ? 500 : 5)));
    expect([served(await all(150)), now() < 25_000]).toEqual([150, true]);
  });
});

describe('a reset that is a date in whole seconds', () => {
  const dated = (remaining, _seconds, exact) => common(25)(remaining, Math.ceil(Date.now() / 1000 + exact));

  test.each([100, 500, 850])(
    'does not halve a window of a second by being rounded up (from %i ms)',
    async (phase) => {
      const quota = windowOf(25, 1000, dated);
      await advance(phase - (Date.now() % 1000) + 1000);
      const { all, now, requests } = setUp(async () => (await sleep(30), quota(performance.now())));
      expect([served(await all(250)), requests.length, now() < 12_500]).toEqual([250, 250, true]);
    },
  );

  test('is not moved by an answer that arrives in the second after its Date', async () => {
    const { get, limiter } = setUp(() => reply(200, { ...dated(0, 0, 10), date: new Date().toUTCString() }));
    await advance(980 - (Date.now() % 1000) + 1000);
    await finish(get('/items'));
    expect(limiter.pausedFor).toBe(9970);
  });

  test('costs one refusal where it is exact', async () => {
    const used = new Map();
    const { all, requests } = setUp(() => {
      const end = 2 * Math.floor(Date.now() / 2000) + 2;
      const left = 25 - used.set(end, (used.get(end) ?? 0) + 1).get(end);
      return reply(left < 0 ? 429 : 200, common(25)(Math.max(0, left), end));
    });
    await advance(100 - (Date.now() % 2000) + 2000);
    expect([served(await all(250)), requests.length]).toEqual([250, 251]);
  });
});

test.each([2, 5, 20, 60])(
  '30 calls get through a limit of one a second, with %i ms of jitter',
  async (ms) => {
    const random = seeded(ms);
    let next = 0;
    const { all } = setUp(async () => {
      await sleep(random() * ms);
      const isDue = performance.now() >= next;
      if (isDue) next = performance.now() + 1000;
      return sleep(random() * ms, reply(isDue ? 200 : 503));
    });
    expect(served(await all(30))).toBe(30);
  },
);

test('a batch waits out resets that begin after its first few calls', async () => {
  let count = 0;
  const reset = new TypeError('fetch failed', { cause: { code: 'ECONNRESET' } });
  const { all } = setUp(
    (_path, now) => (++count <= 5 || now > 3000 ? reply() : sleep(200).then(() => Promise.reject(reset))),
    {},
    { delayMultiplier: 250 },
  );
  expect(served(await all(30))).toBe(30);
});

test('no call is refused on a guess at what those in flight will spend of a quota', async () => {
  let remaining = 60;
  // Another client spends a part of it early on, which makes an attempt seem to cost that much.
  const answer = () => reply(200, common(60)((remaining -= remaining === 59 ? 19 : 1), 3600));
  const { all } = setUp(answer);
  expect(served(await all(40))).toBe(40);
});

test('it forgets a limit that has long shown no sign', async () => {
  const quota = windowOf(2, 1000);
  const { all, now, limiter } = setUp((_path, now) => (now < 100_000 ? quota(now) : reply()));
  await all(30);
  expect([limiter.state, limiter.isInForce()]).toEqual(['limited', true]);
  await advance(120_000);
  expect([limiter.state, limiter.isInForce()]).toEqual(['free', false]);
  const start = now();
  expect([served(await all(200)), now() - start < 1000]).toEqual([200, true]);
});

describe('options and members', () => {
  test('`concurrency` starts at that speed, and higher priorities leave the line first', async () => {
    const priority = (run) => +run.args[0].endsWith('/click');
    const { get, limiter, requests } = setUp(
      () => reply(),
      { concurrency: 20, priority },
      { attemptTimeout: 60 },
    );
    const results = Promise.all([...times(100, () => get('/items')), get('/click')]);
    await advance();
    expect([limiter.active, limiter.queued, limiter.limit]).toEqual([20, 81, 20]);
    expect([served((await finish(results)).value), requests[20], requests.length]).toEqual([
      101,
      ['/click', 50],
      101,
    ]);
  });

  test('`state`, `pausedFor` and `onChange` follow a pause and an outage', async () => {
    const onChange = jest.fn(() => Promise.reject(new Error('ignored')));
    const { get, limiter } = setUp(
      (_path, now) => (!now ? waitFor(5) : reply(now > 6000 && now < 20_000 ? 503 : 200)),
      { onChange },
    );
    watch(get('/items'));
    await advance(1010);
    expect([limiter.state, limiter.pausedFor]).toEqual(['paused', 4000]);
    await advance(6000);
    await finish(Promise.all(times(50, () => get('/items'))));
    expect(onChange.mock.calls).toEqual([
      ['paused', 'free'],
      ['free', 'paused'],
      ['limited', 'free'],
      ['down', 'limited'],
      ['free', 'down'],
    ]);
  });

  test("each key's state can be read", async () => {
    const hosts = perKey(() => [throttle()]);
    const fetch = retryFetch({ use: [hosts] }, async (url) =>
      String(url).includes('busy') ? waitFor(3600) : reply(),
    );
    await Promise.all([fetch('https://busy.test'), fetch('https://calm.test')]);
    expect(hosts.entries().map(([, [{ state }]]) => state)).toEqual(['paused', 'free']);
  });

  test("with a store, one route's long pause is not the fleet's, and the fleet's pause is obeyed", async () => {
    const publishPause = jest.fn();
    let member;
    const store = { shareThrottle: (given) => ((member = given), { touch() {}, leave() {}, publishPause }) };
    const { get, limiter, requests } = setUp((path) => (path === '/search' ? waitFor(3600) : reply()), {
      store,
    });
    await finish(get('/search'));
    member.onPause(2000);
    await finish(get('/items'));
    expect([publishPause.mock.calls, requests.at(-1), limiter.state]).toEqual([
      [],
      ['/items', 2010],
      'paused',
    ]);
  });

  test("with a store, a pause is the fleet's only if no other route or caller is being served", async () => {
    const publishPause = jest.fn();
    const store = { shareThrottle: () => ({ touch() {}, leave() {}, publishPause }) };
    const answer = (path) => (path === '/search' ? waitFor(4) : reply());
    const [shared, alone] = times(2, () => setUp(answer, { store }, { retries: 0 }));
    await finish(shared.get('/items'));
    await finish(shared.get('/search'));
    expect(publishPause.mock.calls).toEqual([]);
    await finish(alone.get('/search'));
    expect(publishPause.mock.calls).toEqual([[4000]]);
  });

  test('`cost` is asked once for an attempt, and a `priority` that is no number ends the call', async () => {
    const cost = jest.fn(() => 1);
    const [, second] = await setUp(() => reply(), { rate: 1, cost, priority: () => NaN }).all(2);
    expect([cost.mock.calls.length, second.message]).toEqual([
      2,
      expect.stringMatching(/"priority" must be a finite number/),
    ]);
  });

  test('a plugin that passes on only `beforeAttempt` still gets its refusals', async () => {
    const inner = throttle({ rate: 1, queue: 0 });
    const call = nthchance(() => 1).with({
      use: [{ beforeAttempt: (...args) => inner.beforeAttempt(...args) }],
    });
    expect([await call(), (await caught(call())).name]).toEqual([1, 'ThrottledError']);
  });
});
