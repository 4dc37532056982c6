import { circuitBreaker, retryBudget } from 'nthchance';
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
