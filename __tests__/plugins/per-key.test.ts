import axios from 'axios';
import nthchance, {
  bulkhead,
  circuitBreaker,
  hedge,
  perKey,
  retryBudget,
  retryFetch,
  throttle,
  transient,
} from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { closedPort, serve } from '../support/server';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky, throwing } from '../support/work';

describe.each([
  ['fetch', (options) => retryFetch(options)],
  ['axios', (options, api = axios.create({ proxy: false })) => (retryAxios(api, options), api)],
])('with %s', (_, make) => {
  test('one dead host does not stop the others', async () => {
    const [dead, alive] = [await closedPort(), await serve([200])];
    const keys = [];
    const send = make({
      backoff: 0,
      use: [perKey((key) => (keys.push(key), [circuitBreaker({ failures: 2 })]))],
    });
    expect((await caught(send(`${dead.url}/a?secret`))).name).toBe('CircuitOpenError');
    expect([(await send(alive.url)).status, (await caught(send(`${dead.url}/b`))).name]).toEqual([
      200,
      'CircuitOpenError',
    ]);
    expect(keys).toEqual([dead.url, alive.url]);
  });
});

const nestings = [
  ['in perKey', (plugins) => perKey(() => plugins)],
  ['in perKey within perKey', (plugins) => perKey(() => [perKey(() => plugins)])],
];

test.each(nestings)('a plugin %s that aborts a run ends its request', async (_, nest) => {
  const signals = [];
  const fetchImpl = (_url, { signal }) => (signals.push(signal), never());
  const aborting = { beforeAttempt: (run) => void queueMicrotask(() => run.abort('enough')) };
  const send = retryFetch({ use: [nest([aborting])] }, fetchImpl);
  expect(await caught(send('http://127.0.0.1/'))).toBe('enough');
  expect(signals.map((signal) => signal?.reason)).toEqual(['enough']);
});

test.each(nestings)('with only built-in plugins %s, a request gets no signal', async (_, nest) => {
  const fetchImpl = jest.fn(async () => new Response());
  await retryFetch({ use: [nest([circuitBreaker(), throttle()])] }, fetchImpl)('http://127.0.0.1/');
  expect(fetchImpl.mock.calls.map(([, init]) => init.signal)).toEqual([undefined]);
});

describe('with fake timers', () => {
  useFakeTimers();
  const byArgument = { key: (run) => run.args[0] };

  test("a run that moves to another key is a new call for that key's plugins, and all hear its end", async () => {
    const log = [];
    const plugin = (key) => ({
      wrapRun: (run, next) => (log.push(`run ${key}`), next()),
      beforeAttempt: () => sleep(1, log.push(`hold ${key}`)),
      wrapAttempt: (run, attempt, next) => (log.push(`attempt ${key}`), next()),
      review: () => void log.push(`review ${key}`),
      onRetry: () => log.push(`retry ${key}`),
      onEnd: () => log.push(`end ${key}`),
    });
    const call = nthchance(flaky(1)).with((run) => ({ retry: run.attempt < 2, args: ['b'] }), {
      use: [perKey((key) => [plugin(key)], byArgument)],
    });
    await finish(call('a'));
    expect(log.join(', ')).toBe(
      'run a, hold a, attempt a, review a, retry a, run b, hold b, attempt b, review b, end b, end a',
    );
  });

  test("the default key is the run's name, and a budget is that key's own", async () => {
    const use = [perKey(() => [retryBudget({ ratio: 0, minPerSecond: 0.1 })])];
    const attempts = [];
    for (const name of ['a', 'a', 'b']) {
      const run = nthchance(failing()).with({ name, use }).start();
      await finish(run.result);
      attempts.push(run.attempt);
    }
    expect(attempts).toEqual([2, 1, 2]);
  });

  test("a hedge's copies get their own signals, and count against a bulkhead", async () => {
    const signals = [];
    const use = [perKey(() => [hedge({ delay: 10, copies: 5 }), bulkhead({ limit: 2 })])];
    await finish(
      nthchance.abortable(({ signal }) => sleep(signals.push(signal) === 1 ? 100 : 30)).with({ use })(),
    );
    expect(signals.map((signal) => signal.aborted)).toEqual([true, false]);
  });

  test("a throttle takes its key's hint", async () => {
    const fn = jest.fn(() => 'ok').mockRejectedValueOnce({ status: 429, headers: { 'retry-after': '60' } });
    const call = nthchance(fn).with({ ...transient, use: [perKey(() => [throttle()], byArgument)] });
    const slow = watch(call('a'));
    await advance(2000);
    expect([await call('b'), slow]).toEqual(['ok', {}]);
    await advance(58_000);
    expect(slow).toEqual({ value: 'ok' });
  });

  test.each(nestings)('a plugin %s can take the wait over, and that wait has the hint', async (_, nest) => {
    const fn = jest.fn().mockRejectedValue({ status: 429, headers: { 'retry-after': '20' } });
    const use = [nest([throttle(), { takeWait: (run, ms) => ({ returnedValue: ms }) }])];
    expect(await finish(nthchance(fn).with({ ...transient, jitter: 0, use })())).toEqual({ value: 20_000 });
    expect(fn).toHaveBeenCalledTimes(1);
  });

  test('idle keys and those beyond max are forgotten, but never one in use', async () => {
    const [made, disposed] = [[], []];
    const plugin = perKey((key) => (made.push(key), [{ dispose: () => disposed.push(key) }]), {
      ...byArgument,
      idle: 1000,
      max: 2,
    });
    const call = nthchance((key) => (key === 'busy' ? never() : key)).with({ use: [plugin] });
    watch(call('busy'));
    for (const key of ['a', 'a', 'b']) await call(key);
    expect([made, disposed]).toEqual([['busy', 'a', 'b'], ['a']]);
    await advance(5000);
    expect(disposed).toEqual(['a', 'b']);
    call.abort();
    plugin.dispose();
    expect(disposed).toEqual(['a', 'b', 'busy']);
  });

  test('with nothing to dispose of, it keeps no timer', async () => {
    const make = jest.fn(() => [circuitBreaker()]);
    const call = nthchance(() => 1).with({ use: [perKey(make, { idle: 1000 })] });
    await call();
    expect(jest.getTimerCount()).toBe(0);
    await advance(1000);
    await call();
    expect(make).toHaveBeenCalledTimes(2);
  });

  test.each([
    [() => ({}), {}, 'the result of the function given to perKey must be an array of plugins'],
    [() => [], { key: () => ({}) }, 'the result of "key" must be a string; got [object Object]'],
    [
      () => [],
      { key: (run) => (run.attempt ? undefined : 'a') },
      'the result of "key" must be a string; got undefined',
    ],
    [() => [{ onEnd: throwing(new Error('bug')) }], {}, 'bug'],
  ])('a fault ends the call (%#)', async (make, options, message) => {
    expect(
      (await finish(nthchance(flaky(1)).with({ use: [perKey(make, options)] })())).error.message,
    ).toContain(message);
  });

  test('bad input is refused at once', () => {
    expect(() => perKey([])).toThrow('the first argument of perKey must be a function');
    expect(() => perKey(() => [], { max: 0 })).toThrow('option "max" must be');
  });
});
