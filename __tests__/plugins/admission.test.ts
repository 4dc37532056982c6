import nthchance, { bulkhead, circuitBreaker, perKey, retryBudget, throttle } from 'nthchance';
import { orders } from '../support/orders';
import { advance, caught, sleep, useFakeTimers, watch } from '../support/time';
import { errorWith } from '../support/work';

useFakeTimers();

const HOUR = 3_600_000;
const inKey = (...plugins) => perKey(() => plugins);

/** Ways to put a list of plugins in `use`, in its order. */
const layouts = {
  'side by side': (plugins) => plugins,
  'in one perKey': (plugins) => [inKey(...plugins)],
  'each in a perKey': (plugins) => plugins.map((plugin) => inKey(plugin)),
  'the first in a perKey': ([first, ...rest]) => [inKey(first), ...rest],
  'the rest two perKeys deep': ([first, ...rest]) => [first, inKey(inKey(...rest))],
};

describe.each(Object.entries(layouts))('%s, in every order', (_, layOut) => {
  const inEveryOrder = async (makePlugins, check) => {
    for (const order of orders(Object.keys(makePlugins()))) {
      const plugins = makePlugins();
      await check(layOut(order.map((name) => plugins[name])), plugins);
      jest.clearAllTimers();
    }
  };
  const down = () => jest.fn(() => sleep(10).then(() => Promise.reject(errorWith({ status: 503 }))));

  test('behind an open breaker, 60 calls fail at once', () =>
    inEveryOrder(
      () => ({
        breaker: circuitBreaker({ failures: 5, cooldown: HOUR }),
        throttle: throttle(),
        bulkhead: bulkhead({ limit: 2, queue: 100 }),
      }),
      async (use, { breaker }) => {
        const work = down();
        const call = nthchance(work).with({ use });
        for (let calls = 0; calls < 5; calls++) watch(call());
        await advance(60_000);
        expect(breaker.state).toBe('open');
        work.mockClear();
        const calls = Array.from({ length: 60 }, () => watch(call()));
        await advance();
        expect(calls.map(({ error }) => error?.name)).toEqual(Array(60).fill('CircuitOpenError'));
        expect(work).not.toHaveBeenCalled();
      },
    ));

  test('calls that are in line when the breaker opens fail soon after, and are never sent', () =>
    inEveryOrder(
      () => ({
        breaker: circuitBreaker({ failures: 2, cooldown: HOUR }),
        throttle: throttle({ rate: 2, per: 1000 }),
      }),
      async (use) => {
        const work = down();
        const call = nthchance(work).with({ use });
        const calls = Array.from({ length: 60 }, () => watch(call()));
        await advance(3000);
        expect([calls.filter(({ error }) => error).length, work.mock.calls.length]).toEqual([60, 2]);
      },
    ));

  test('a call that the breaker refuses spends nothing of a quota', () =>
    inEveryOrder(
      () => ({
        breaker: circuitBreaker({ failures: 1, cooldown: 1000 }),
        throttle: throttle({ rate: 2, per: HOUR }),
      }),
      async (use) => {
        const call = nthchance((work) => work()).with({ retries: 0, use });
        await caught(call(() => Promise.reject(errorWith({ status: 500 }))));
        for (let refused = 0; refused < 10; refused++) await caught(call(() => 'unsent'));
        await advance(5000);
        const next = watch(call(() => 'sent'));
        await advance();
        expect(next).toEqual({ value: 'sent' });
      },
    ));

  test('a bulkhead that is full for the moment refuses none of the calls that a throttle is pacing', () =>
    inEveryOrder(
      () => ({ bulkhead: bulkhead({ limit: 1 }), throttle: throttle({ rate: 1, per: 200 }) }),
      async (use) => {
        const call = nthchance(() => sleep(100, 'done')).with({ retries: 0, use });
        const calls = Array.from({ length: 20 }, () => watch(call()));
        await advance(5000);
        expect(calls).toEqual(Array(20).fill({ value: 'done' }));
      },
    ));

  test('a call that a full bulkhead refuses fails at once, and spends nothing of a quota', () =>
    inEveryOrder(
      () => ({ bulkhead: bulkhead({ limit: 1 }), throttle: throttle({ rate: 2, per: HOUR }) }),
      async (use) => {
        const call = nthchance(() => sleep(100, 'done')).with({ retries: 0, use });
        watch(call());
        for (let refused = 0; refused < 10; refused++) {
          expect((await caught(call())).name).toBe('BulkheadFullError');
        }
        await advance(100);
        const next = watch(call());
        await advance(100);
        expect(next).toEqual({ value: 'done' });
      },
    ));

  test("a call that waited in a bulkhead's queue meets the breaker as it is by then", () =>
    inEveryOrder(
      () => ({
        breaker: circuitBreaker({ failures: 1, cooldown: HOUR }),
        bulkhead: bulkhead({ limit: 1, queue: 9 }),
        budget: retryBudget(),
      }),
      async (use, plugins) => {
        const work = down();
        const call = nthchance(work).with({ retries: 0, use });
        const calls = Array.from({ length: 5 }, () => watch(call()));
        await advance(100);
        // A breaker outside the bulkhead hears of the failure only after the slot has gone to the second call.
        expect(calls.slice(2).map(({ error }) => error.name)).toEqual(Array(3).fill('CircuitOpenError'));
        expect([plugins.bulkhead.active, plugins.bulkhead.queued]).toEqual([0, 0]);
      },
    ));

  test('a plugin outside an open breaker can still answer from a cache', async () => {
    const cache = { wrapAttempt: (_run, _attempt, next) => next().catch(() => 'stale') };
    const breaker = circuitBreaker({ failures: 1, cooldown: HOUR });
    const work = down();
    const call = nthchance(work).with({ use: layOut([cache, throttle(), breaker]) });
    const first = call();
    await advance(10);
    expect([await first, await call(), breaker.state]).toEqual(['stale', 'stale', 'open']);
    expect(work).toHaveBeenCalledTimes(1);
    jest.clearAllTimers();
  });
});
