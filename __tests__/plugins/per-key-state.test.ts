import nthchance, { bulkhead, circuitBreaker, perKey, retryBudget, throttle } from 'nthchance';
import { advance, caught, finish, never, useFakeTimers, watch } from '../support/time';
import { errorWith, failing, throwing } from '../support/work';

useFakeTimers();

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const byArgument = { key: (run) => run.args[0] };
const keysOf = (keyed) => keyed.entries().map(([key]) => key);
const wrap = (keyed, options = {}) =>
  nthchance((_key, work = () => 'done') => work()).with({ retries: 0, use: [keyed], ...options });
const down = throwing(errorWith({ status: 500 }));

describe.each([
  ['perKey', (makePlugins) => perKey(makePlugins)],
  ['a perKey inside another', (makePlugins) => perKey(() => [perKey(makePlugins)])],
])('past the idle time, %s keeps', (_, keyed) => {
  test('a quota: 3 an hour stays 3 an hour', async () => {
    const sent = jest.fn();
    const call = wrap(
      keyed(() => [throttle({ rate: 3, per: HOUR })]),
      { deadline: 1000 },
    );
    for (let calls = 0; calls < 10; calls++) {
      watch(call('a', sent));
      await advance(6 * MINUTE);
    }
    expect(sent).toHaveBeenCalledTimes(3);
    jest.clearAllTimers();
  });

  test('a cooldown', async () => {
    const call = wrap(keyed(() => [circuitBreaker({ failures: 1, cooldown: HOUR })]));
    await caught(call('a', down));
    await advance(20 * MINUTE);
    expect((await caught(call('a'))).name).toBe('CircuitOpenError');
    jest.clearAllTimers();
  });

  test('a spent budget', async () => {
    const call = wrap(
      keyed(() => [retryBudget({ ratio: 0, minPerSecond: 1 / 3600, window: HOUR })]),
      { retries: 5, backoff: 0 },
    );
    const [first, second] = [failing(), failing()];
    watch(call('a', first));
    await advance(20 * MINUTE);
    await finish(call('a', second));
    expect([first.mock.calls.length, second.mock.calls.length]).toEqual([2, 1]);
  });

  test('a slot that abandoned work still has', async () => {
    const call = wrap(
      keyed(() => [bulkhead({ limit: 1, grace: HOUR })]),
      { attemptTimeout: 10 },
    );
    watch(call('a', never));
    await advance(20 * MINUTE);
    expect((await caught(call('a'))).name).toBe('BulkheadFullError');
    jest.clearAllTimers();
  });
});

test('a key goes once its state is no longer in force, and its plugins are disposed of', async () => {
  const dispose = jest.fn();
  const until = Date.now() + HOUR;
  const keyed = perKey(() => [{ isInForce: () => Date.now() < until, dispose }], byArgument);
  await wrap(keyed)('a');
  await advance(HOUR - 1);
  expect([keysOf(keyed), dispose.mock.calls.length]).toEqual([['a'], 0]);
  await advance(5 * MINUTE + 1);
  expect([dispose.mock.calls.length, keysOf(keyed)]).toEqual([1, []]);
});

test('a key whose plugins are at rest goes after the idle time', async () => {
  const keyed = perKey(
    () => [throttle(), circuitBreaker(), retryBudget(), bulkhead({ limit: 1 })],
    byArgument,
  );
  await wrap(keyed)('a');
  await advance(6 * MINUTE);
  expect(keysOf(keyed)).toEqual([]);
});

test('max still holds, and drops last the keys whose state is in force', async () => {
  const keyed = perKey(() => [circuitBreaker({ failures: 1, cooldown: HOUR })], {
    ...byArgument,
    max: 3,
  });
  const call = wrap(keyed);
  await caught(call('open 1', down));
  for (let key = 0; key < 10; key++) await call(`healthy ${key}`);
  expect(keysOf(keyed)).toEqual(['open 1', 'healthy 8', 'healthy 9']);
  for (const key of [2, 3, 4]) await caught(call(`open ${key}`, down));
  expect(keysOf(keyed)).toEqual(['open 2', 'open 3', 'open 4']);
  jest.clearAllTimers();
});

test('an isInForce that throws keeps nothing and fails no call', async () => {
  const keyed = perKey(() => [{ isInForce: throwing('broken') }], { ...byArgument, max: 1 });
  const call = wrap(keyed);
  expect([await call('a'), await call('b'), keysOf(keyed)]).toEqual(['done', 'done', ['b']]);
});

test("entries gives each key's plugins, and reading them keeps no key alive", async () => {
  const keyed = perKey(
    () => [circuitBreaker({ failures: 1, cooldown: 1000 }), bulkhead({ limit: 1 })],
    byArgument,
  );
  const call = wrap(keyed);
  await call('a');
  await caught(call('b', down));
  expect(keyed.entries().map(([key, [breaker, { active }]]) => [key, breaker.state, active])).toEqual([
    ['a', 'closed', 0],
    ['b', 'open', 0],
  ]);
  for (let minute = 0; minute < 6; minute++) await advance(keyed.entries() && MINUTE);
  expect(keysOf(keyed)).not.toContain('a');
  jest.clearAllTimers();
});

describe('a plugin of the user that stands for a perKey', () => {
  const hooks = ['wrapRun', 'checkAttempt', 'beforeAttempt', 'review', 'onRetry', 'onEnd'];
  test.each([
    ['as a copy', (keyed) => ({ ...keyed })],
    [
      'by calling its hooks',
      (keyed) => Object.fromEntries(hooks.map((hook) => [hook, (...args) => keyed[hook]?.(...args)])),
    ],
    ['with one hook taken from it', ({ wrapRun }) => ({ wrapRun: (run, next) => wrapRun(run, next) })],
  ])('%s still gives each key its plugins', async (_, standFor) => {
    const keyed = perKey(() => [circuitBreaker({ failures: 1 })], { ...byArgument, max: 2 });
    const call = wrap(standFor(keyed));
    await caught(call('a', down));
    expect([(await caught(call('a'))).name, await call('b')]).toEqual(['CircuitOpenError', 'done']);
    await call('c');
    expect(keysOf(keyed)).toEqual(['a', 'c']);
    jest.clearAllTimers();
  });
});
