import { inspect } from 'node:util';
import nthchance from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky } from '../support/work';

useFakeTimers();

test('console.log shows the documented members of a run, and nothing else', async () => {
  const run = nthchance(flaky(1)).with({ name: 'load', deadline: 5000 }).start();
  await finish(run.result);
  const shown = inspect(run, { depth: 0, breakLength: 20 });
  // prettier-ignore
  expect([...shown.matchAll(/^ {2}(\w+):/gm)].map(([, key]) => key).sort()).toEqual([
    'abort', 'attempt', 'elapsed', 'executions', 'idempotent', 'last', 'lastDelay', 'name', 'remaining', 'result',
  ]);
  expect(shown).toMatch(/name: 'load',\s+attempt: 2,\s+elapsed: 1000,\s+remaining: 4000/);
});

test('a run with no signal follows none', () => {
  expect(
    nthchance(() => 1)
      .with()
      .start().signals,
  ).toEqual([]);
});

describe("a promise as a decision's value", () => {
  const returning = (value, options = {}) =>
    nthchance(() => 1).with(() => ({ retry: false, returnedValue: value }), options);

  test('is awaited', async () => {
    const run = returning(sleep(5, 'late')).start();
    expect([await finish(run.result), run.outcome, run.elapsed]).toEqual([
      { value: 'late' },
      { returnedValue: 'late' },
      5,
    ]);
  });

  test('is cut short by the deadline', async () => {
    expect((await finish(returning(never(), { deadline: 10 })())).error.limit).toBe('deadline');
  });

  test('is cut short by an abort', async () => {
    const call = returning(never());
    const state = watch(call());
    await advance();
    call.abort('stop');
    await advance();
    expect(state).toEqual({ error: 'stop' });
  });

  test('leads to the fallback if it rejects', async () => {
    expect(await returning(Promise.reject('no'), { fallback: (error) => `after ${error}` })()).toBe(
      'after no',
    );
  });
});

test('code that aborts its run and then throws gets no fallback', async () => {
  const fallback = jest.fn();
  const decider = (run) => {
    run.abort('stop');
    throw 'bug';
  };
  expect(await caught(nthchance(() => 1).with(decider, { fallback })())).toBe('stop');
  expect(fallback).not.toHaveBeenCalled();
});

describe('unref', () => {
  test.each([
    [{ unref: true }, [false, true, false]],
    [{ unref: true, backoff: 0 }, [false, true, false]],
    [{}, [true, true, true]],
  ])(
    'with %j, of the deadline, the timeout and the wait, these keep the process alive: %j',
    async (options, expected) => {
      const spy = jest.spyOn(globalThis, 'setTimeout');
      const run = nthchance(failing())
        .with({ deadline: 9000, attemptTimeout: 100, ...options })
        .start();
      watch(run.result);
      for (let tick = 0; tick < 9; tick++) await Promise.resolve();
      const timers = spy.mock.results.map(({ value }) => value.hasRef());
      spy.mockRestore();
      run.abort();
      expect(timers).toEqual(expected);
    },
  );

  test('where a timer is a number, as in a browser, it does nothing', async () => {
    const spy = jest
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation((callback) => (Promise.resolve().then(callback), 1));
    const result = await nthchance(flaky(1)).with({ unref: true })();
    spy.mockRestore();
    expect(result).toBe('ok');
  });
});

test('under fake timers that leave hrtime real, time is still theirs', async () => {
  jest.useFakeTimers({ doNotFake: ['hrtime', 'performance'] });
  const run = nthchance(failing()).with({ retries: 100 }).start();
  await finish(run.result);
  expect([run.elapsed, run.last.decision.reason]).toEqual([25_000, 'total-timeout']);
});
