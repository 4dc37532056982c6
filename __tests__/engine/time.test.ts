import nthchance, { TimeoutError } from 'nthchance';
import { advance, finish, ms, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky } from '../support/work';

useFakeTimers();

describe('attemptTimeout', () => {
  test('fails a slow attempt, aborts its signal, and gives the next its full time', async () => {
    const attempts = [];
    const call = nthchance
      .abortable(
        (attempt) => (attempts.push(attempt), sleep(attempt.number === 1 ? 150 : 99, attempt.number)),
      )
      .with({ attemptTimeout: 100, backoff: 10 });
    expect(await finish(call())).toEqual({ value: 2 });
    const [first] = call.executions;
    expect(first.error).toBeInstanceOf(TimeoutError);
    expect(first.error).toMatchObject({
      name: 'TimeoutError',
      limit: 'attemptTimeout',
      message: 'attemptTimeout of 100 ms exceeded',
    });
    expect(first).not.toHaveProperty('aborted');
    expect(call.executions.map((record) => ms(record.finishTime - record.startTime))).toEqual([100, 99]);
    expect(attempts.map(({ signal }) => signal.reason)).toEqual([first.error, undefined]);
  });

  test('moves on from an attempt that never settles', async () => {
    const run = nthchance(never).with({ attemptTimeout: 5, backoff: 1 }).start();
    expect([(await finish(run.result)).error.limit, run.elapsed]).toEqual(['attemptTimeout', 17]);
  });

  test('is the error even if the function rejects with its own on abort', async () => {
    const call = nthchance
      .abortable(
        ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject('mine'))),
      )
      .with({ attemptTimeout: 5, retries: 0 });
    expect((await finish(call())).error.name).toBe('TimeoutError');
  });
});

describe('deadline', () => {
  const again = () => ({ retry: true, delay: 60 });

  test.each([
    [
      'an attempt',
      () => failing().mockRejectedValueOnce(new Error('failure 1')).mockImplementationOnce(never),
      again,
      {},
    ],
    ['a wait', failing, () => ({ retry: true, delay: 500 }), {}],
    ['a decider', failing, never, {}],
    ['a hook', failing, again, { onRetry: never }],
  ])('cuts %s short, with the last error as its cause', async (_, make, decider, options) => {
    const run = nthchance(make())
      .with(decider, { deadline: 100, ...options })
      .start();
    const state = watch(run.result);
    await advance(99);
    expect(state).toEqual({});
    await advance(1);
    expect(state.error).toMatchObject({
      name: 'TimeoutError',
      limit: 'deadline',
      message: 'deadline of 100 ms exceeded',
    });
    expect(state.error.cause.message).toBe('failure 1');
    expect(run.last).toMatchObject({ aborted: true, abortReason: state.error });
    expect(run.remaining).toBe(0);
  });

  test.each([never, () => 'pending'])('has no cause when no attempt has failed', async (fn) => {
    const { error } = await finish(nthchance(fn).with(again, { deadline: 100 })());
    expect('cause' in error).toBe(false);
  });

  test('leads to the fallback, which it does not limit', async () => {
    const call = nthchance(never).with({ deadline: 10, fallback: (error) => sleep(500, error.limit) });
    expect(await finish(call())).toEqual({ value: 'deadline' });
    const early = nthchance(failing()).with({ deadline: 10, retries: 0, fallback: () => sleep(500, 'slow') });
    expect(await finish(early())).toEqual({ value: 'slow' });
    expect(early.executions[0]).not.toHaveProperty('aborted');
  });

  test.each([false, true])('stops the next attempt when its own timer is late (fires: %p)', async (fires) => {
    let now = 0n;
    const timers = [];
    const clock = { now: () => now, setTimer: (callback) => (timers.push(callback), () => {}) };
    const fn = failing();
    const run = nthchance(fn).with(again, { deadline: 100, clock }).start();
    const state = watch(run.result);
    await advance();
    now = 101_000_000n;
    timers[1]();
    if (fires) timers[0]();
    const first = run.last.abortReason;
    await advance();
    expect(state.error.limit).toBe('deadline');
    expect(first).toBe(fires ? state.error : undefined);
    expect(fn).toHaveBeenCalledTimes(1);
  });
});

describe('rule 7: waits', () => {
  const day = 86_400_000;
  const onceAfter = (delay) => (run) => ({ retry: run.attempt === 1, delay });

  test.each([2 ** 31 - 1, 2 ** 31, 60 * day])('%i ms is waited in full', async (delay) => {
    const state = watch(nthchance(flaky(1)).with(onceAfter(delay))());
    await advance(delay - 1);
    expect(state).toEqual({});
    await advance(1);
    expect(state).toEqual({ value: 'ok' });
  });

  test('a fraction of a millisecond is rounded up', async () => {
    const run = nthchance(flaky(1)).with(onceAfter(1.2)).start();
    await finish(run.result);
    expect(run.elapsed).toBe(2);
  });

  test.each([
    [60 * day, 30 * day],
    [Infinity, 90 * day],
  ])('a wait of %p can be aborted late', async (delay, after) => {
    const run = nthchance(failing()).with(onceAfter(delay)).start();
    const state = watch(run.result);
    await advance(after);
    run.abort('enough');
    expect(jest.getTimerCount()).toBe(0);
    await advance();
    expect(state).toEqual({ error: 'enough' });
  });

  test.each(['setImmediate', 'setTimeout'])(
    'a wait of 0 goes through %s, and can be cancelled',
    async (timer) => {
      const { setImmediate } = globalThis;
      const spy = jest.spyOn(globalThis, timer);
      if (timer === 'setTimeout') globalThis.setImmediate = undefined;
      const run = nthchance(() => 1)
        .with(onceAfter(0))
        .start();
      const calls = spy.mock.calls.length;
      spy.mockRestore();
      globalThis.setImmediate = setImmediate;
      expect([calls, run.attempt]).toEqual([1, 1]);
      watch(run.result);
      run.abort();
      expect(jest.getTimerCount()).toBe(0);
    },
  );
});

test('a clock is told which timers are waits, and may give each run its own', async () => {
  const timers = [];
  const own = {
    now: () => 7n,
    setTimer(callback, delay, isWait) {
      timers.push([delay, isWait]);
      if (isWait) Promise.resolve().then(callback);
      return () => {};
    },
  };
  const call = nthchance(flaky(1)).with({
    deadline: 9000,
    clock: { now: () => 0n, setTimer: never, forRun: () => own },
  });
  await call();
  expect(timers).toEqual([
    [9000, undefined],
    [1000, true],
  ]);
  expect(call.executions[1].finishTime).toBe(7n);
});
