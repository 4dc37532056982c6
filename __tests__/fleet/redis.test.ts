import { circuitBreaker, retry, retryBudget } from 'nthchance';
import { redisStore } from 'nthchance/redis';
import { advance, never, useFakeTimers } from '../support/time';

// What a real Redis does is in __tests__/system. These are the faults of a client that it cannot stage.
useFakeTimers();

function share(client, options?) {
  const store = redisStore(client, 'payments', options);
  retryBudget({ store });
  return store;
}

test('a command that is never answered blocks others only until the client reconnects', async () => {
  const client = { status: 'ready', eval: jest.fn(never) };
  const store = share(client);
  await advance(60_000);
  client.status = 'reconnecting';
  await advance(60_000);
  expect(client.eval).toHaveBeenCalledTimes(1);
  client.status = 'ready';
  await advance(200);
  expect(client.eval).toHaveBeenCalledTimes(2);
  store.close();
});

test('a failed or unreadable sync is reported, and tried again at the next interval', async () => {
  const client = { isOpen: true, eval: jest.fn(async () => 'OK').mockRejectedValueOnce(new Error('NOPERM')) };
  const onError = jest.fn(() => Promise.reject(new Error('ignored')));
  const store = share(client, { onError, interval: 50 });
  await advance(50);
  expect(onError.mock.calls.map(([error]) => error.message)).toEqual([
    'NOPERM',
    'nthchance: unreadable reply from Redis for nthchance:v1:budget:payments',
  ]);
  store.close();
});

test('after close() nothing is sent, and the breaker still works', async () => {
  const client = { status: 'ready', eval: jest.fn(async () => '5000 0 0') };
  const store = redisStore(client, 'payments');
  const breaker = circuitBreaker({ store });
  await advance();
  store.close();
  breaker.open();
  expect([client.eval.mock.calls.length, breaker.state]).toEqual([1, 'open']);
});

test.each([
  [['redis://localhost', 'key'], 'the Redis client must be a client of ioredis or node-redis'],
  [[{ status: 'ready', eval: never }, ''], 'the key must be a string that is not empty'],
  [[{ status: 'ready', eval: never }, 'key', { interval: 0 }], 'option "interval" must be'],
])('bad input is refused (%#)', (args, message) => {
  expect(() => redisStore(...args)).toThrow(message);
});

test('two breakers on one store are reported, and go on working', async () => {
  const client = { status: 'ready', eval: jest.fn(async () => '5000 0 0\n5000 0 0') };
  const [onError, warn] = [jest.fn(), jest.spyOn(console, 'warn').mockImplementation(() => {})];
  for (const store of [redisStore(client, 'payments', { onError }), redisStore(client, 'payments')]) {
    expect([circuitBreaker({ store }).state, circuitBreaker({ store }).state]).toEqual(['closed', 'closed']);
    await store.close();
  }
  const told = [
    [
      expect.objectContaining({
        message: expect.stringContaining('the store for "payments" has two breakers'),
      }),
    ],
  ];
  expect([onError.mock.calls, warn.mock.calls]).toEqual([told, told]);
});

test('behind a proxy that refuses keys of different slots, each key gets a command of its own', async () => {
  const client = {
    status: 'ready',
    eval: jest.fn(async (_, keys) => (keys > 1 ? Promise.reject(new Error('CROSSSLOT Keys')) : '0 0 1')),
  };
  const onError = jest.fn();
  const stores = [share(client, { onError }), share(client, { onError })];
  await advance();
  expect([client.eval.mock.calls.map(([, keys]) => keys), onError.mock.calls]).toEqual([[2, 1, 1], []]);
  await Promise.all(stores.map((store) => store.close()));
});

test("a store of the user's own, which pools nothing, still hears of every trip", async () => {
  const published = [];
  const breaker = circuitBreaker({
    failures: 1,
    store: { shareBudget() {}, shareBreaker: () => (state) => published.push(state) },
  });
  await retry(() => Promise.reject('down'), { retries: 0, use: [breaker] }).catch(() => {});
  breaker.reset();
  expect(published).toEqual([10_000, 'closed']);
});
