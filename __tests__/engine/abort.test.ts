import { getEventListeners } from 'node:events';
import nthchance, { AbortError } from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky, throwing } from '../support/work';

useFakeTimers();
const reason = new Error('stop it');
const listeners = (signal) => getEventListeners(signal, 'abort').length;

describe('rule 4: abort rejects at once', () => {
  const gate = () => {
    let open;
    return [new Promise((resolve) => (open = resolve)), open];
  };
  const places = {
    'an attempt': (held) => [jest.fn(() => held), {}],
    'a wait': () => [failing(), {}],
    'a decider': (held) => [failing(), () => held],
    'a predicate': (held) => [failing(), { retryIf: () => held }],
    onRetry: (held) => [failing(), { onRetry: () => held }],
    'the fallback': (held) => [failing(), { retries: 0, fallback: () => held }],
  };

  describe.each([{}, { attemptTimeout: 500, deadline: 5000 }])('with limits %j', (limits) => {
    test.each(Object.keys(places))('in %s, and nothing follows', async (place) => {
      const [held, release] = gate();
      const [fn, policy] = places[place](held);
      const controller = new AbortController();
      const run = nthchance(fn)
        .with(policy, { signal: controller.signal, ...limits })
        .start();
      const state = watch(run.result);
      await advance(10);
      controller.abort(reason);
      expect([jest.getTimerCount(), listeners(controller.signal)]).toEqual([0, 0]);
      await advance();
      expect(state).toEqual({ error: reason });
      expect(run.last).toMatchObject({ aborted: true, abortReason: reason });
      const record = { ...run.last };

      release({ retry: true });
      await advance(60_000);
      expect(fn).toHaveBeenCalledTimes(1);
      expect(run.executions).toStrictEqual([record]);
      expect(run.elapsed).toBe(10);
    });
  });

  test('an attempt in flight is recorded as failed, with no decision', async () => {
    const call = nthchance(never).with();
    const result = caught(call(1));
    await advance(25);
    call.abort(reason);
    await result;
    const { startTime } = call.executions[0];
    expect(call.executions).toStrictEqual([
      {
        args: [1],
        startTime,
        finishTime: startTime + 25_000_000n,
        error: reason,
        aborted: true,
        abortReason: reason,
      },
    ]);
  });

  test('with no reason, the error is an AbortError', async () => {
    const call = nthchance(never).with();
    const result = caught(call());
    call.abort();
    expect(await result).toBeInstanceOf(AbortError);
    expect(await result).toMatchObject({ name: 'AbortError', message: 'Aborted' });
  });

  test.each(['text', null, 0])('the reason %p is passed on as given', async (given) => {
    const run = nthchance(never).with().start();
    run.abort(given);
    run.abort('second');
    expect(await caught(run.result)).toBe(given);
    expect(run.last.abortReason).toBe(given);
  });

  test('a signal that has aborted means no attempt and no fallback', async () => {
    const fn = jest.fn();
    const call = nthchance(fn).with({ fallback: fn, deadline: 10 }, AbortSignal.abort(reason));
    expect(await caught(call())).toBe(reason);
    expect(fn).not.toHaveBeenCalled();
    expect(call.executions).toEqual([]);
  });

  test.each(['the function', 'the decider', 'onRetry', 'review', 'plugin onRetry'])(
    'from inside %s',
    async (place) => {
      const steps = [];
      const step = (name, result?) => () => {
        steps.push(name);
        if (name === place) call.abort(reason);
        return result;
      };
      const call = nthchance(step('the function')).with(step('the decider', { retry: true }), {
        onRetry: step('onRetry'),
        use: [{ review: step('review'), onRetry: step('plugin onRetry') }],
      });
      expect(await finish(call())).toEqual({ error: reason });
      expect(steps.indexOf(place)).toBe(steps.length - 1);
      expect(call.executions).toHaveLength(1);
    },
  );

  test('from inside the function that picks the signal', async () => {
    const fn = jest.fn();
    const { signal } = new AbortController();
    const call = nthchance(fn).with({ deadline: 10, signal: () => (call.abort(reason), signal) });
    expect(await caught(call())).toBe(reason);
    expect([fn.mock.calls.length, listeners(signal)]).toEqual([0, 0]);
  });

  test('after the call has settled, it changes nothing', async () => {
    const run = nthchance(() => 1)
      .with()
      .start();
    run.abort(reason);
    expect(await run.result).toBe(1);
    expect(run.last).not.toHaveProperty('aborted');
  });

  test("a run's abort spares the others; the function's takes all in flight, and later calls work", async () => {
    const call = nthchance((wait) => (wait ? never() : 'ok')).with();
    const runs = [call.start(true), call.start(true), call.start(true)];
    const states = runs.map((run) => watch(run.result));
    runs[1].abort('one');
    await advance();
    expect(states).toEqual([{}, { error: 'one' }, {}]);
    call.abort('all');
    expect(await call(false)).toBe('ok');
    expect(states).toEqual([{ error: 'all' }, { error: 'one' }, { error: 'all' }]);
  });

  test('a call that an abort listener starts is a later call', async () => {
    let later;
    const call = nthchance
      .abortable(({ signal }, first) => {
        if (!first) return sleep(1, 'ok');
        signal.addEventListener('abort', () => (later = call(false)));
        return never();
      })
      .with();
    watch(call(true));
    call.abort();
    expect(await finish(later)).toEqual({ value: 'ok' });
  });
});

describe('the signal option', () => {
  test('can pick a signal from the arguments, or none', async () => {
    const call = nthchance(() => 'ok').with({ signal: (options) => options.signal });
    expect(await caught(call({ signal: AbortSignal.abort(reason) }))).toBe(reason);
    expect(await Promise.all([call({}), call({ signal: null })])).toEqual(['ok', 'ok']);
  });

  test('rejects the call if the pick throws or is no signal', async () => {
    expect(await caught(nthchance(never).with({ signal: throwing(reason) })())).toBe(reason);
    await expect(nthchance(never).with({ signal: () => new AbortController() })()).rejects.toThrow(
      'the result of "signal" must be an AbortSignal or undefined; got [object AbortController]',
    );
  });

  test.each([0, 1])('given in both arguments of with(), either aborts (%i)', async (index) => {
    const controllers = [new AbortController(), new AbortController()];
    const result = nthchance(never).with({ signal: controllers[0].signal }, controllers[1].signal)();
    controllers[index].abort(reason);
    expect(await caught(result)).toBe(reason);
    expect(listeners(controllers[1 - index].signal)).toBe(0);
  });
});

describe('rule 5: each attempt has its own signal', () => {
  test('it is made only if it is read', async () => {
    const made = jest.spyOn(globalThis, 'AbortController');
    await finish(nthchance.abortable(never).with({ attemptTimeout: 5 })());
    expect(made).not.toHaveBeenCalled();
  });

  test('it aborts with the run, also if it is first read afterwards', async () => {
    const attempts = [];
    const call = nthchance.abortable((attempt) => (attempts.push(attempt), never())).with();
    [call(), call()].forEach(watch);
    const early = attempts[0].signal;
    expect(early.aborted).toBe(false);
    call.abort(reason);
    expect([early.reason, attempts[1].signal.reason]).toEqual([reason, reason]);
    expect(attempts[0].signal).toBe(early);
  });

  test('it never aborts once the attempt has succeeded', async () => {
    const signals = [];
    const run = nthchance
      .abortable(({ signal }) => signals.push(signal))
      .with((run) => (run.attempt < 2 ? { retry: true } : never()), { attemptTimeout: 10 })
      .start();
    watch(run.result);
    await advance(100);
    run.abort();
    expect(new Set(signals).size).toBe(2);
    expect(signals.map((signal) => signal.aborted)).toEqual([false, false]);
  });
});

describe('rule 6: nothing is left', () => {
  test('any number of runs on a signal share one listener, which goes with the last', async () => {
    const controller = new AbortController();
    const call = nthchance((wait) => sleep(wait)).with(
      { attemptTimeout: 900, deadline: 1000 },
      controller.signal,
    );
    for (let wait = 1; wait <= 50; wait++) call(wait);
    await advance(49);
    expect(listeners(controller.signal)).toBe(1);
    await advance(1);
    expect([listeners(controller.signal), jest.getTimerCount()]).toEqual([0, 0]);

    const again = caught(nthchance(flaky(1)).with({}, controller.signal)());
    controller.abort(reason);
    expect(await again).toBe(reason);
  });
});
