import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { bulkhead, circuitBreaker, historyOf, perKey, retryMethods, throttle } from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { collect, failing, flaky } from '../support/work';

useFakeTimers();

function openBreaker() {
  const breaker = circuitBreaker();
  breaker.open();
  return breaker;
}
const one = () => bulkhead({ limit: 1, queue: Infinity });

/** Like ioredis, it declares no method async. Each call is logged as it comes. */
function logging(base = {}) {
  const log = [];
  const method = (name) => (value?) => (log.push(value ?? name), sleep(5, name));
  const client = Object.assign(base, {
    push: method('push'),
    count: () => sleep(5, log.length),
    quit: method('quit'),
    end: async () => log.push('end'),
    disconnect: () => void log.push('disconnect'),
    [Symbol.for('nodejs.asyncDispose')]: method('dispose'),
    find: (value) => ({ then: (...handlers) => method('find')(value).then(...handlers) }),
    async *scan(value) {
      yield log.push(value);
    },
    escape: (text) => `'${text}'`,
  });
  return { client, log };
}
const pushAll = (view) => Promise.all([1, 2, 3, 4].map((value) => view.push(value)));

describe.each([
  ['a bulkhead', () => [one()]],
  ['a bulkhead with no queue', () => [bulkhead({ limit: 1 })]],
  ['a throttle', () => [throttle({ rate: 1, per: 1000 })]],
  ['a perKey', () => [perKey(() => [one()], { key: () => 'all' })]],
])('under %s', (_, use) => {
  test.each([
    ['quit', (view) => view.quit()],
    ['end', (view) => view.end({ timeout: 5 })],
    ['disconnect', (view) => expect(view.disconnect()).toBeUndefined()],
    ['dispose', (view) => view[Symbol.for('nodejs.asyncDispose')]()],
  ])('%s does not overtake calls that are held', async (name, close) => {
    const { client, log } = logging();
    const view = retryMethods(client, { use: use() });
    const pushed = pushAll(view);
    const closed = close(view);
    expect(log).toEqual([1, 2, 3, 4, ...(name === 'end' ? ['end'] : [name])]);
    expect((await finish(Promise.all([pushed, closed]))).value[0]).toEqual(Array(4).fill('push'));
    expect(log).toHaveLength(5);
  });

  test('nor does it overtake a lazy query or a generator', async () => {
    const { client, log } = logging();
    const view = retryMethods(client, { use: use() });
    const all = [pushAll(view), view.find('found').then(String), collect(view.scan('scanned')), view.quit()];
    expect(await finish(Promise.all(all))).toHaveProperty('value');
    expect(log).toEqual([1, 2, 3, 4, 'found', 'scanned', 'quit']);
  });
});

test.each([
  [
    'one that `only` leaves out',
    (client, use) => retryMethods(client, { use, only: (path) => path === 'push' }),
  ],
  ['another view', (client, use) => ({ ...retryMethods(client, { use }), quit: retryMethods(client).quit })],
  [
    'that of a part of the client',
    (client, use) => {
      const view = retryMethods({ push: client.push, pool: { quit: client.quit } }, { use });
      return { push: view.push, quit: view.pool.quit };
    },
  ],
])('held calls also go ahead of a close that is %s', async (_, makeView) => {
  const { client, log } = logging();
  const view = makeView(client, [one()]);
  await finish(Promise.all([pushAll(view), view.quit()]));
  expect(log).toEqual([1, 2, 3, 4, 'quit']);
});

test('closing does not wait for held calls, which may be behind work that only closing ends', async () => {
  const waiting = [];
  const client = {
    pop: () => new Promise((end) => waiting.push(end)),
    close: async () => waiting.map((end) => end()),
  };
  const view = retryMethods(client, { use: [one()] });
  expect(await finish(Promise.all([view.pop(), view.pop(), view.pop(), view.close()]))).toHaveProperty(
    'value',
  );
});

test("a held call that is sent early runs in its own caller's async context", async () => {
  const [tenant, saved] = [new AsyncLocalStorage(), []];
  const view = retryMethods(
    { save: async () => sleep(5, saved.push(tenant.getStore())), close() {} },
    { use: [one()] },
  );
  const all = ['a', 'b', 'c'].map((name) => tenant.run(name, view.save));
  tenant.run('other', view.close);
  await finish(Promise.all(all));
  expect(saved).toEqual(['a', 'b', 'c']);
});

test('a call that was aborted while it was held is not sent by closing', async () => {
  const { client, log } = logging();
  const controller = new AbortController();
  const view = retryMethods(client, { use: [one()] }, controller.signal);
  const pushed = caught(pushAll(view));
  controller.abort('stop');
  await finish(view.quit());
  expect([log, await pushed]).toEqual([[1, 'quit'], 'stop']);
});

test.each([0, 500])('a call is not retried on a client that was closed %i ms after it', async (delay) => {
  const send = failing();
  const view = retryMethods({ send, close() {} });
  const result = caught(view.send());
  if (delay) await advance(delay);
  view.close();
  const { value: error } = await finish(result);
  expect([error.message, historyOf(error).at(-1).decision.reason]).toEqual(['failure 1', 'closed']);
  expect(send).toHaveBeenCalledTimes(1);
});

test('closing stops no retries of later calls, of other parts, or of its own', async () => {
  const view = retryMethods({ api: { send: flaky(1) }, db: { send: flaky(1), close: flaky(1) } });
  const all = [view.api.send(), view.db.close(), view.db.send()];
  expect(await finish(Promise.all(all))).toEqual({ value: ['ok', 'ok', 'ok'] });
});

describe('on one connection', () => {
  test('the first call of a method does not overtake held calls, which are still retried', async () => {
    const { client } = logging(new EventEmitter());
    const view = retryMethods(Object.assign(client, { ping: flaky(1) }), { use: [one()] });
    await finish(view.ping().then(() => client.ping.mockRejectedValueOnce(new Error('busy'))));
    const { value } = await finish(Promise.all([pushAll(view), view.ping(), view.count()]));
    expect(value.slice(1)).toEqual(['ok', 4]);
  });

  test('listeners, and methods that give text, leave held calls where they are', async () => {
    const { client, log } = logging(new EventEmitter());
    const view = retryMethods(client, { use: [one()] });
    view.escape('a');
    const pushed = pushAll(view);
    view.on('error', () => {}).escape('b');
    expect(log).toEqual([1]);
    await finish(pushed);
  });
});

test.each([
  ['an SDK', () => ({})],
  ['a pool', () => Object.assign(new EventEmitter(), { getConnection() {} })],
])('on %s, which keeps no order, a first call leaves the limit in force', async (_, base) => {
  const { client, log } = logging(base());
  const view = retryMethods(client, { use: [one()] });
  const all = Promise.all([pushAll(view), view.count()]);
  expect(log).toEqual([1]);
  await finish(all);
});

describe('under an open breaker, and after an abort,', () => {
  const views = (client) => [
    retryMethods(client, { use: [openBreaker()] }),
    retryMethods(client, {}, AbortSignal.abort()),
  ];

  test.each([
    ['end', { timeout: 5 }],
    ['close', { graceful: true, timeoutMs: 100 }],
    ['close', 10],
    ['destroy', new Error('why')],
    ['$disconnect', undefined],
    ['endAsync', true],
    ['release', { id: 'connection' }],
    ['releaseLock', 'token'],
  ])('%s(%j) runs', async (name, arg) => {
    for (const view of views({ [name]: async () => 'ran', acquire: never })) {
      expect(await view[name](arg)).toBe('ran');
    }
  });

  test.each([
    ['destroy', { where: { id: 1 } }],
    ['close', { id: 42 }],
    ['stop', 'container'],
    ['release', 'schedule'],
    ['release', { id: 'payment' }],
  ])('%s(%j) is work like any other', async (name, arg) => {
    const work = jest.fn();
    for (const view of views({ [name]: async () => work() })) await caught(view[name](arg));
    expect(work).not.toHaveBeenCalled();
  });
});

test.each(['release', 'destroy'])(
  "a pool's %s(connection) does not queue behind acquire()",
  async (giveBack) => {
    const connection = { id: 'only' };
    const waiting = [];
    let acquired = 0;
    const takeBack = async (given) => waiting.shift()?.(given);
    const pool = {
      acquire: async () => (acquired++ ? new Promise((resolve) => waiting.push(resolve)) : connection),
      release: takeBack,
      destroy: takeBack,
    };
    const view = retryMethods(pool, { use: [one()] });
    const first = await view.acquire();
    const [second, third, fourth] = [view.acquire(), view.acquire(), view.acquire()].map(watch);
    await advance();
    await view[giveBack](first);
    await advance();
    // The fourth is still held: giving back is no reason to let go of the limit.
    expect([second, third, fourth, acquired]).toEqual([{ value: connection }, {}, {}, 3]);
  },
);

describe('a callback', () => {
  /** As ioredis does, it answers by the callback and by a promise that nobody need look at. */
  const withCallback = (work) => (key, done?) => {
    const promise = work();
    if (done) promise.then((value) => done(null, value), done);
    return promise;
  };

  test.each([{}, { only: () => false }, { use: [openBreaker()] }, { signal: AbortSignal.abort() }])(
    'is called once, and leaves no other promise to reject (%#)',
    async (options) => {
      const work = failing();
      const view = retryMethods({ incr: withCallback(work) }, options);
      for (const times of [1, 2]) {
        const done = jest.fn();
        expect(view.incr('key', done)).toBe(work.mock.results.at(-1).value);
        await advance(9000);
        expect([done.mock.calls, work.mock.calls.length]).toEqual([[[new Error(`failure ${times}`)]], times]);
      }
    },
  );

  test('of an async method is called once, within the time limits', async () => {
    const done = jest.fn();
    const view = retryMethods({ each: async (visit) => (visit(), never()) }, { attemptTimeout: 10 });
    const { error } = await finish(view.each(done));
    expect([error.name, historyOf(error)[0].decision.reason, done.mock.calls]).toEqual([
      'TimeoutError',
      'callback',
      [[]],
    ]);
  });

  test('is not a class, as in find(User)', async () => {
    expect(await finish(retryMethods({ find: flaky(1) }).find(class User {}))).toEqual({ value: 'ok' });
  });

  test('is not what a transaction takes, or an async method that is given async work', async () => {
    const view = retryMethods({ transaction: (work) => work(), use: async (work) => work() });
    const [first, second] = [flaky(1), flaky(1)];
    expect(await finish(view.transaction(first))).toEqual({ value: 'ok' });
    expect(await finish(view.use(async () => second()))).toEqual({ value: 'ok' });
  });
});
