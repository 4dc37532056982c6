// The differences that docs/migrating.md lists, each run on the other library and on this one.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import asyncRetry from 'async-retry';
import axios from 'axios';
import axiosRetry from 'axios-retry';
import Bottleneck from 'bottleneck';
import * as cockatiel from 'cockatiel';
import fetchRetry from 'fetch-retry';
import ky1 from 'ky';
import ky2 from 'ky2';
import nthchance, {
  bulkhead,
  circuitBreaker,
  instantClock,
  isTransient,
  permanent,
  preview,
  retry,
  retryFetch,
  throttle,
  transient,
} from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import Opossum from 'opossum';
import pLimit from 'p-limit';
import PQueue from 'p-queue';
import pRetry, { AbortError } from 'p-retry';
import pThrottle from 'p-throttle';
import { serve } from './support/serve.js';

const quick = { backoff: 0 };
const ignore = () => {};
const failWith = (error) => () => Promise.reject(error);
const httpError = (status) => Object.assign(new Error(), { status });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** What a promise resolves to, or the name of its error. */
const endOf = (promise) => promise.catch((error) => error.name);

/** How often `call` runs the function that it is given, which always throws `error`. */
async function attemptsOf(call, error = new Error('busy')) {
  let attempts = 0;
  await assert.rejects(call(() => (attempts++, Promise.reject(error))));
  return attempts;
}

/** How many requests `call` sends to a server that always answers in one way. */
async function requestsOf(context, answer, call) {
  const { url, requests } = await serve(context, answer);
  await call(url).catch(ignore);
  return requests.length;
}
const status = (code, body) => (_, response) =>
  response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(body));
const reset = (request) => request.socket.resetAndDestroy();

test('`retries: 10` alone makes five retries', async () => {
  assert.equal(await attemptsOf((fn) => retry(fn, { retries: 10, clock: instantClock() })), 6);
});

test('a timeout made from `controller.abort()` is not retried by `transient`', async () => {
  const { reason } = AbortSignal.abort();
  assert.equal(await attemptsOf((fn) => pRetry(fn, { retries: 2, minTimeout: 0 }), reason), 3);
  assert.equal(await attemptsOf((fn) => retry(fn, { ...transient, ...quick }), reason), 1);
});

test('`retryOnResult` retries errors too, and `handleWhenResult` does not', async () => {
  const policy = cockatiel.retry(cockatiel.handleWhenResult(ignore), { maxAttempts: 2 });
  assert.equal(await attemptsOf((fn) => policy.execute(fn)), 1);
  assert.equal(await attemptsOf((fn) => retry(fn, { ...quick, retryOnResult: () => false })), 3);
});

test('an error that was once permanent is never retried again, unless it was only a cause', async () => {
  const shared = new Error('busy');
  await assert.rejects(pRetry(failWith(new AbortError(shared))));
  assert.equal(await attemptsOf((fn) => pRetry(fn, { retries: 2, minTimeout: 0 }), shared), 3);

  await assert.rejects(retry(failWith(permanent(new Error('giving up', { cause: shared })))));
  assert.equal(await attemptsOf((fn) => retry(fn, quick), shared), 3);
  await assert.rejects(retry(failWith(permanent(shared))));
  assert.equal(await attemptsOf((fn) => retry(fn, quick), shared), 1);
});

describe('p-retry', () => {
  const theirs = (options) => (fn) => pRetry(fn, { retries: 2, minTimeout: 0, ...options });
  const ours = (options) => (fn) => retry(fn, { ...quick, ...options });

  test('stops at its AbortError and at a TypeError', async () => {
    for (const error of [new AbortError('stop'), new TypeError('x is not a function')]) {
      assert.equal(await attemptsOf(theirs(), error), 1);
      assert.equal(await attemptsOf(ours(), error), 3);
      assert.equal(await attemptsOf(ours(transient), error), 1);
    }
  });

  test('gives its predicate a context, and reports the last failure too', async (context) => {
    const predicate = ({ error }) => error?.message === 'busy';
    assert.equal(await attemptsOf(theirs({ shouldRetry: predicate })), 3);
    assert.equal(await attemptsOf(ours({ retryIf: predicate })), 1);

    const [onFailedAttempt, onRetry] = times(2, () => context.mock.fn());
    await attemptsOf(theirs({ onFailedAttempt }));
    await attemptsOf(ours({ onRetry }));
    assert.deepEqual([onFailedAttempt.mock.callCount(), onRetry.mock.callCount()], [3, 2]);
  });

  test('lengthens a wait at random, and shortens the last one to fit', async (context) => {
    context.mock.method(Math, 'random', () => 0.5);
    const waits = [];
    const onFailedAttempt = ({ retryDelay }) => void waits.push(retryDelay);
    await attemptsOf(theirs({ minTimeout: 10, randomize: true, onFailedAttempt }));
    const [{ decision }] = await preview({ delayMultiplier: 10, jitter: 'full' });
    assert.deepEqual([waits[0], decision.delay], [15, 5]);

    assert.equal(await attemptsOf(theirs({ retries: 1, minTimeout: 60_000, maxRetryTime: 500 })), 2);
    assert.equal(await attemptsOf(ours({ retries: 1, backoff: 60_000, totalTimeout: 500 })), 1);
  });

  test('waits for an aborted attempt, and replaces a thrown string', async () => {
    async function hadFinished(library) {
      const controller = new AbortController();
      let finished = false;
      const work = async () => (controller.abort(), await sleep(20), (finished = true));
      await assert.rejects(library({ signal: controller.signal })(work));
      return finished;
    }
    assert.deepEqual([await hadFinished(theirs), await hadFinished(ours)], [true, false]);

    await assert.rejects(theirs()(failWith('busy')), TypeError);
    assert.equal(await ours()(failWith('busy')).catch((error) => error), 'busy');
  });
});

test('async-retry rejects with the most frequent error, obeys `bail`, and randomizes', async () => {
  const errorOf = (number) => Promise.reject(new Error(number < 3 ? 'often' : 'last'));
  const options = { retries: 2, minTimeout: 0 };
  await assert.rejects(
    asyncRetry((_, number) => errorOf(number), options),
    /often/,
  );
  await assert.rejects(
    retry(({ number }) => errorOf(number), quick),
    /last/,
  );
  // It writes its default into the options.
  assert.equal(options.randomize, true);

  const bailing = Object.assign(new Error(), { bail: true });
  assert.equal(await attemptsOf((fn) => asyncRetry(fn, options), bailing), 1);
  assert.equal(await attemptsOf((fn) => retry(fn, quick), bailing), 3);
});

describe('axios-retry', () => {
  function theirs(options) {
    const api = axios.create({ proxy: false });
    axiosRetry(api, { retries: 2, ...options });
    return api;
  }
  function ours(options) {
    const api = axios.create({ proxy: false });
    retryAxios(api, { ...quick, ...options });
    return api;
  }
  /** The requests that each of the two sends. */
  const compare = (context, answer, call, apis = [theirs(), ours()]) =>
    Promise.all(apis.map((api) => requestsOf(context, answer, (url) => call(api, url))));

  test('gives its predicate parsed data', async (context) => {
    const predicate = (error) => error.response.data.code === 'TRY_AGAIN';
    const apis = [theirs({ retryCondition: predicate }), ours({ retryIf: predicate })];
    const answer = status(409, { code: 'TRY_AGAIN' });
    assert.deepEqual(await compare(context, answer, (api, url) => api.get(url), apis), [3, 1]);
  });

  test('retries an unknown error code', async () => {
    const call = (api) => (fn) =>
      api.get('/', {
        adapter: (config) => fn().catch(() => Promise.reject(new axios.AxiosError('odd', 'EODD', config))),
      });
    assert.deepEqual([await attemptsOf(call(theirs())), await attemptsOf(call(ours()))], [3, 1]);
  });

  test('repeats a POST after a reset, as we do only under a `retryIf`', async (context) => {
    const apis = [theirs(), ours(), ours({ retryIf: () => true })];
    assert.deepEqual(await compare(context, reset, (api, url) => api.post(url), apis), [3, 1, 3]);
  });

  test('has one timeout for the whole call, and does not retry it', async (context) => {
    const call = (api, url) => api.get(url, { timeout: 500 });
    assert.deepEqual(await compare(context, ignore, call), [1, 3]);
  });

  test('sends a change to `error.config`, as we do only from a decider', async (context) => {
    const answer = ({ headers }, response) => response.writeHead(headers.token ? 200 : 503).end();
    const renew = (error) => void error.config.headers.set('token', 'fresh');
    const decider = ({
      last: {
        error,
        args: [config],
      },
    }) => ({ retry: !!error, args: [{ ...config, headers: config.headers.concat({ token: 'fresh' }) }] });
    const decided = axios.create({ proxy: false });
    retryAxios(decided, decider);
    const apis = [
      theirs({ onRetry: (_, error) => renew(error) }),
      ours({ onRetry: (run) => renew(run.last.error) }),
      decided,
    ];
    assert.deepEqual(await compare(context, answer, (api, url) => api.get(url), apis), [2, 3, 2]);
  });

  test('runs interceptors for each attempt, and reads its own key', async (context) => {
    const signatures = [];
    await compare(context, status(503), async (api, url) => {
      const index = signatures.push(0) - 1;
      api.interceptors.request.use((config) => (signatures[index]++, config));
      await api.get(url);
    });
    assert.deepEqual(signatures.toSorted(), [1, 3]);

    const withKey = (key) =>
      compare(context, status(503), (api, url) => api.get(url, { [key]: { retries: 0 } }));
    assert.deepEqual(await withKey('axios-retry'), [1, 3]);
    assert.deepEqual(await withKey('nthchance'), [3, 1]);
  });
});

for (const [name, ky] of Object.entries({ 'ky 1': ky1, 'ky 2': ky2 })) {
  describe(name, () => {
    test('throws on a status, and does not retry a timeout', async (context) => {
      const { url } = await serve(context, status(404));
      await assert.rejects(ky(url), { name: 'HTTPError' });
      assert.equal((await retryFetch()(url)).status, 404);

      assert.equal(await requestsOf(context, ignore, (url) => ky(url, { timeout: 500 })), 1);
      assert.equal(await requestsOf(context, ignore, retryFetch({ ...quick, attemptTimeout: 500 })), 3);
    });

    test('multiplies our retries and times our waits, unless it is told not to', async (context) => {
      const fetch = retryFetch(quick);
      assert.equal(
        await requestsOf(context, status(503), ky.create({ fetch, retry: { delay: () => 0 } })),
        9,
      );
      const patient = retryFetch({ backoff: 5000, jitter: 0 });
      const down = await serve(context, status(503));
      await assert.rejects(ky(down.url, { fetch: patient, timeout: 200 }), { name: 'TimeoutError' });

      const api = ky.create({ fetch, retry: 0, timeout: false });
      assert.equal(await requestsOf(context, status(503), api), 3);
      const { url } = await serve(context, (request, response, number) =>
        request.pipe(response.writeHead(number ? 200 : 503)),
      );
      assert.deepEqual(await api.put(url, { json: { name: 'Ada' } }).json(), { name: 'Ada' });
    });

    test('loses its hook, its `retry: 0` and its retries of a watched upload to our fetch', async (context) => {
      const apis = [
        ky.create({ retry: { delay: () => 0 } }),
        ky.create({ fetch: retryFetch(quick), retry: 0 }),
      ];
      const compare = (options) =>
        Promise.all(apis.map((api) => requestsOf(context, status(503), (url) => api(url, options))));
      assert.deepEqual(await compare({ hooks: { beforeRetry: [() => assert.fail('stop')] } }), [1, 3]);
      assert.deepEqual(await compare({ retry: 0 }), [1, 3]);
      assert.deepEqual(await compare({ method: 'PUT', body: 'text', onUploadProgress: ignore }), [3, 1]);
    });
  });
}

test("ky's `totalTimeout` interrupts a request, as only our `deadline` does", async (context) => {
  const { url } = await serve(context, (_, response) => setTimeout(() => response.end(), 300));
  const statusOf = (call) => endOf(call.then((response) => response.status));
  assert.equal(await statusOf(ky2(url, { totalTimeout: 50 })), 'TimeoutError');
  assert.equal(await statusOf(retryFetch({ totalTimeout: 50 })(url)), 200);
  assert.equal(await statusOf(retryFetch({ deadline: 50 })(url)), 'TimeoutError');
});

describe('fetch-retry', () => {
  const theirs = (options) => fetchRetry(fetch, { retries: 2, retryDelay: 0, ...options });
  const ours = (options) => retryFetch({ ...quick, ...options });
  const compare = (context, answer, init, fetches = [theirs(), ours()]) =>
    Promise.all(fetches.map((fetch) => requestsOf(context, answer, (url) => fetch(url, init))));

  test('retries no status, but a POST after a reset', async (context) => {
    assert.deepEqual(await compare(context, status(503)), [1, 3]);
    assert.deepEqual(await compare(context, reset, { method: 'POST' }), [3, 1]);
  });

  test("reads options from a request's init", async (context) => {
    assert.deepEqual(await compare(context, reset, { retries: 0 }), [1, 3]);
  });

  test('retries network errors and a 202 under a list of statuses', async (context) => {
    const retryOn = [202, 503];
    const retryIf = (failure, run) =>
      isTransient(failure, run) && (!(failure instanceof Response) || failure.status === 503);
    const fetches = [
      theirs({ retryOn }),
      ours({ retryIf }),
      ours({ retryIf, retryOnResult: ({ status }) => status === 202 }),
    ];
    assert.deepEqual(await compare(context, status(503), {}, fetches), [3, 3, 3]);
    assert.deepEqual(await compare(context, status(500), {}, fetches), [1, 1, 1]);
    assert.deepEqual(await compare(context, reset, {}, fetches), [3, 3, 3]);
    assert.deepEqual(await compare(context, status(202), {}, fetches), [3, 1, 3]);
  });
});

describe('limiters', () => {
  const limited = (fn, plugin, options) => nthchance(fn).with({ retries: 0, use: [plugin], ...options });

  test("Bottleneck's `expiration` leaves out the queue, as a throttle does and a bulkhead does not", async () => {
    const work = (ms) => (ms ? sleep(ms, 'done') : 'done');
    const bottleneck = new Bottleneck({ maxConcurrent: 1 });
    void bottleneck.schedule(async () => work(300));
    assert.equal(await bottleneck.schedule({ expiration: 100 }, async () => work()), 'done');

    function behindOne(plugin) {
      void limited(work, plugin)(300);
      return endOf(limited(work, plugin, { attemptTimeout: 100 })());
    }
    assert.equal(await behindOne(throttle({ concurrency: 1 })), 'done');
    assert.equal(await behindOne(bulkhead({ limit: 1, queue: 1 })), 'TimeoutError');
  });

  test('Bottleneck starts the lowest priority first, and we and p-queue the highest', async () => {
    async function orderOf(schedule) {
      const order = [];
      await new Promise((started) => void schedule(5, () => (started(), sleep(300))));
      await Promise.all([2, 1, 3].map((rank) => schedule(rank, async () => order.push(rank))));
      return order;
    }
    const bottleneck = new Bottleneck({ maxConcurrent: 1 });
    const queue = new PQueue({ concurrency: 1 });
    const limiter = throttle({ concurrency: 1, priority: (run) => run.args[0] });
    assert.deepEqual(await orderOf((priority, fn) => bottleneck.schedule({ priority }, fn)), [1, 2, 3]);
    assert.deepEqual(await orderOf((priority, fn) => queue.add(fn, { priority })), [3, 2, 1]);
    assert.deepEqual(await orderOf(limited((_, fn) => fn(), limiter)), [3, 2, 1]);
  });

  test("Bottleneck's `weight` counts towards concurrency, and our `cost` does not", async () => {
    async function mostAtOnce(wrap) {
      let [active, most] = [0, 0];
      const call = wrap(async () => ((most = Math.max(most, ++active)), await sleep(50), active--));
      await Promise.all([call(), call()]);
      return most;
    }
    const bottleneck = new Bottleneck({ maxConcurrent: 2 });
    assert.equal(await mostAtOnce((fn) => () => bottleneck.schedule({ weight: 2 }, fn)), 1);
    assert.equal(
      await mostAtOnce((fn) => limited(fn, throttle({ concurrency: 2, rate: 100, cost: () => 2 }))),
      2,
    );
  });

  /** When calls that are made at the `arrivals` start, under mock timers and to the nearest 50 ms. */
  async function startsOf(context, wrap, arrivals) {
    const { timers } = context.mock;
    timers.enable({ apis: ['setTimeout', 'setInterval', 'Date'], now: 1e6 });
    const clock = {
      now: () => BigInt(Date.now()) * 1_000_000n,
      setTimer: (callback, ms) => clearTimeout.bind(undefined, setTimeout(callback, ms)),
    };
    const starts = [];
    const call = wrap(async () => starts.push(Math.round((Date.now() - 1e6) / 50) * 50), clock);
    for (let now = 0; now <= 1000; now += 10) {
      for (const arrival of arrivals) if (arrival === now) void call();
      await new Promise(setImmediate);
      timers.tick(10);
    }
    timers.reset();
    return starts;
  }
  const throttled = (options) => (fn, clock) => limited(fn, throttle({ ...options, clock }), { clock });

  test("p-throttle's strict mode spaces calls, as a rate of 1 does", async (context) => {
    const starts = (wrap) => startsOf(context, wrap, Array(6).fill(0));
    const strict = (fn) => pThrottle({ limit: 3, interval: 300, strict: true })(fn);
    assert.deepEqual(await starts(strict), [0, 0, 0, 300, 400, 500]);
    assert.deepEqual(await starts(throttled({ rate: 3, per: 300 })), [0, 0, 0, 300, 300, 300]);
    assert.deepEqual(await starts(throttled({ rate: 1, per: 100 })), [0, 100, 200, 300, 400, 500]);
  });

  test('our window slides, and those of p-throttle and p-queue do not', async (context) => {
    const starts = (wrap) => startsOf(context, wrap, [0, 250, 250, 250]);
    const queued = (fn) => PQueue.prototype.add.bind(new PQueue({ intervalCap: 2, interval: 300 }), fn);
    assert.deepEqual(await starts((fn) => pThrottle({ limit: 2, interval: 300 })(fn)), [0, 250, 300, 300]);
    assert.deepEqual(await starts(queued), [0, 250, 300, 300]);
    assert.deepEqual(await starts(throttled({ rate: 2, per: 300 })), [0, 250, 300, 550]);
  });

  test('p-limit queues every call, as a bulkhead does only with a `queue`', async () => {
    const work = () => sleep(1, 'done');
    const lastOfSix = async (call) => (await Promise.all(times(6, () => endOf(call())))).at(-1);
    const limit = pLimit(5);
    assert.equal(await lastOfSix(() => limit(work)), 'done');
    assert.equal(await lastOfSix(limited(work, throttle({ concurrency: 5 }))), 'done');
    assert.equal(await lastOfSix(limited(work, bulkhead({ limit: 5, queue: Infinity }))), 'done');
    assert.equal(await lastOfSix(limited(work, bulkhead({ limit: 5 }))), 'BulkheadFullError');
  });

  test('p-limit keeps its slot through the retries of a call', async () => {
    async function orderOf(wrap) {
      const order = [];
      const call = wrap(async (name) => assert.ok(order.push(name) > 1));
      await Promise.all([call('a'), call('b')]);
      return order.join('');
    }
    const limit = pLimit(1);
    assert.equal(await orderOf((fn) => (name) => limit(() => retry(() => fn(name), quick))), 'aab');
    const use = [bulkhead({ limit: 1, queue: Infinity })];
    assert.equal(await orderOf((fn) => nthchance(fn).with({ ...quick, use })), 'aba');
  });

  test("p-queue's `clear()` spares a running call", async () => {
    const work = () => sleep(10, 'done');
    const queue = new PQueue({ concurrency: 1 });
    const wrapped = limited(work, bulkhead({ limit: 1, queue: 1 }));
    const running = [queue.add(work), wrapped()].map(endOf);
    queue.clear();
    wrapped.abort();
    assert.deepEqual(await Promise.all(running), ['done', 'AbortError']);
  });
});

describe('circuit breakers', () => {
  const { CircuitState, ConsecutiveBreaker, handleAll, handleWhenResult } = cockatiel;
  const theirBreaker = (policy = handleAll, failures = 1, halfOpenAfter = 60_000) =>
    cockatiel.circuitBreaker(policy, { halfOpenAfter, breaker: new ConsecutiveBreaker(failures) });

  async function opensOurs(fn, options, runOptions) {
    const breaker = circuitBreaker({ failures: 1, ...options });
    await retry(fn, { retries: 0, use: [breaker], ...runOptions }).catch(ignore);
    return breaker.state === 'open';
  }
  async function opensCockatiel(fn, policy) {
    const breaker = theirBreaker(policy);
    await breaker.execute(fn).catch(ignore);
    return breaker.state === CircuitState.Open;
  }
  async function opensOpossum(fn, options) {
    const breaker = new Opossum(fn, options);
    await breaker.fire().catch(ignore);
    const { opened } = breaker;
    breaker.shutdown();
    return opened;
  }

  test('theirs count a 404 and an abort, and not a returned 503', async () => {
    const opened = (fn) => Promise.all([opensCockatiel(fn), opensOpossum(fn), opensOurs(fn)]);
    assert.deepEqual(await opened(failWith(httpError(404))), [true, true, false]);
    assert.deepEqual(await opened(failWith(AbortSignal.abort().reason)), [true, true, false]);
    assert.deepEqual(await opened(async () => new Response('', { status: 503 })), [false, false, true]);
  });

  test('cockatiel can count a plain value, and whole calls in place of attempts', async () => {
    const [pending, always] = [async () => 'pending', () => true];
    assert.equal(await opensCockatiel(pending, handleWhenResult(always)), true);
    assert.equal(await opensOurs(pending, {}, { retryOnResult: always }), false);

    const breaker = theirBreaker(handleAll, 2);
    const policy = cockatiel.wrap(breaker, cockatiel.retry(handleAll, { maxAttempts: 2 }));
    assert.equal(await attemptsOf((fn) => policy.execute(fn)), 3);
    assert.equal(breaker.state, CircuitState.Closed);
    assert.equal(await opensOurs(failWith(new Error()), { failures: 2 }, { ...quick, retries: 2 }), true);
  });

  test('cockatiel holds calls during a probe, and stays isolated', async () => {
    const [theirs, ours] = [theirBreaker(handleAll, 1, 10), circuitBreaker({ failures: 1, cooldown: 10 })];
    async function duringProbe(call) {
      await assert.rejects(call(failWith(new Error())));
      await sleep(30);
      return Promise.all(times(2, () => endOf(call(() => sleep(5, 'done')))));
    }
    assert.deepEqual(await duringProbe((fn) => theirs.execute(fn)), ['done', 'done']);
    assert.deepEqual(await duringProbe((fn) => retry(fn, { retries: 0, use: [ours] })), [
      'done',
      'CircuitOpenError',
    ]);

    theirs.isolate();
    ours.open();
    await sleep(30);
    await assert.rejects(theirs.execute(ignore), cockatiel.IsolatedCircuitError);
    assert.equal(await retry(() => 'done', { use: [ours] }), 'done');
  });

  test('cockatiel counts attempts from 0, and falls back after an abort', async () => {
    assert.equal(await cockatiel.retry(handleAll, {}).execute(({ attempt }) => attempt), 0);
    assert.equal(await retry(({ number }) => number), 1);

    const signal = AbortSignal.abort();
    const work = ({ signal }) => sleep(10, 'done', { signal });
    assert.equal(await cockatiel.fallback(handleAll, 'spare').execute(work, signal), 'spare');
    assert.equal(await endOf(retry(work, { fallback: () => 'spare' }, signal)), 'AbortError');
  });

  test('opossum judges a rate from the first call, and we from the tenth', async () => {
    const fn = failWith(new Error());
    assert.equal(await opensOpossum(fn, { errorThresholdPercentage: 50 }), true);
    assert.equal(await opensOurs(fn, { failureRate: 0.5, failures: undefined }), false);
    assert.equal(await opensOurs(fn, { failureRate: 0.5, failures: 1 }), true);
  });

  test("opossum's filter names what does not count, and its fallback gets the arguments", async (context) => {
    const fn = failWith(new Error('busy'));
    assert.equal(await opensOpossum(fn, { errorFilter: () => true }), false);
    assert.equal(await opensOurs(fn, { isFailure: () => true }), true);

    const fallback = (first) => String(first);
    const breaker = new Opossum(fn).fallback(fallback);
    context.after(() => breaker.shutdown());
    assert.equal(breaker.options.timeout, 10_000);
    assert.equal(await breaker.fire('Ada'), 'Ada');
    assert.equal(await nthchance(fn).with({ retries: 0, fallback })('Ada'), 'Error: busy');
  });
});

test('`totalTimeout: 30_000` keeps the limit that a deadline or a long attemptTimeout now lifts', async () => {
  for (const limit of [{ deadline: 60_000 }, { attemptTimeout: 20_000 }]) {
    assert.equal((await preview({ retries: 20, ...limit })).length, 9);
    assert.equal((await preview({ retries: 20, ...limit, totalTimeout: 30_000 })).length, 6);
  }
});
