import nthchance, { retryBudget } from 'nthchance';
import { advance, finish, useFakeTimers } from '../support/time';
import { failing, seeded, throwing } from '../support/work';

useFakeTimers();

/** Starts 10,000 calls evenly over ten seconds. */
async function tenThousandCalls(fn, use) {
  const call = nthchance(fn).with({ retries: 2, use });
  const runs = [];
  for (let ms = 0; ms < 10_000; ms += 10) {
    for (let index = 0; index < 10; index++) runs.push(call.start());
    runs.slice(-10).forEach((run) => run.result.catch(() => {}));
    jest.advanceTimersByTime(10);
    await Promise.resolve();
  }
  while (jest.getTimerCount()) {
    jest.advanceTimersByTime(10);
    await Promise.resolve();
  }
  return {
    perCall: runs.reduce((sum, run) => sum + run.attempt, 0) / runs.length,
    refused: runs.filter((run) => run.last.decision.reason === 'budget').length,
  };
}

test('in a total outage the default budget allows at most 1.25 requests per call, against 3', async () => {
  expect((await tenThousandCalls(throwing('down'), [])).perCall).toBe(3);
  const { perCall } = await tenThousandCalls(throwing('down'), [retryBudget()]);
  expect(perCall).toBeGreaterThan(1.2);
  expect(perCall).toBeLessThanOrEqual(1.25);
}, 100_000);

test('with 1% of attempts failing it refuses nothing', async () => {
  const random = seeded(1);
  const { perCall, refused } = await tenThousandCalls(
    () => random() > 0.01 || throwing('blip')(),
    [retryBudget()],
  );
  expect(perCall).toBeGreaterThan(1.005);
  expect(refused).toBe(0);
}, 100_000);

/** How many retries the budget grants one more call that never gives up. */
async function granted(use) {
  const run = nthchance(throwing('down'))
    .with(() => ({ retry: true }), { use })
    .start();
  await finish(run.result);
  return run.attempt - 1;
}
const succeed = (budget, calls) =>
  Promise.all(Array.from({ length: calls }, nthchance(() => 1).with({ use: [budget] })));

test.each([
  [{}, 0, 100],
  [{ minPerSecond: 2, window: 3000, ratio: 0 }, 50, 6],
  [{ minPerSecond: 0, ratio: 0.29 }, 99, 29],
])('%j, after %i calls of other functions, grants %i retries', async (options, calls, retries) => {
  const budget = retryBudget(options);
  await succeed(budget, calls);
  expect(await granted([budget])).toBe(retries);
});

test('calls and retries count for one window', async () => {
  const budget = retryBudget({ ratio: 0, minPerSecond: 1 });
  const earned = retryBudget({ ratio: 0.5, minPerSecond: 0 });
  await granted([budget]);
  await succeed(earned, 10);
  await advance(9800);
  expect(await granted([budget])).toBe(0);
  await advance(200);
  expect([await granted([budget]), await granted([earned])]).toEqual([10, 0]);
});

test('a refusal ends the run with its last outcome, an error or a value', async () => {
  const use = [retryBudget({ ratio: 0, minPerSecond: 0 })];
  const call = nthchance(failing()).with({ use });
  await expect(call()).rejects.toThrow('failure 1');
  expect(call.executions[0].decision).toEqual({ retry: false, reason: 'budget' });
  expect(await nthchance(() => 'pending').with({ use, retryOnResult: () => true })()).toBe('pending');
});

test.each([0, 1])(
  'a retry that another plugin overrules costs nothing, in either order (%i)',
  async (index) => {
    const budget = retryBudget({ ratio: 0, minPerSecond: 0.3 });
    const use = [retryBudget({ ratio: 0, minPerSecond: 0 })];
    use.splice(index, 0, budget);
    expect([await granted(use), await granted([budget])]).toEqual([0, 3]);
  },
);

describe('with a store', () => {
  function shared(processes, others) {
    let update;
    const budget = retryBudget({
      ratio: 0,
      store: { shareBudget: (_, __, given) => (update = given), shareBreaker() {} },
    });
    const hear = () => update({ others: { calls: 0, retries: others }, processes, validFor: 1000 });
    hear();
    return { budget, hear };
  }

  test('between syncs a process spends only its share of what the fleet has left', async () => {
    const { budget, hear } = shared(4, 30);
    expect(await granted([budget])).toBe(7);
    hear();
    expect(await granted([budget])).toBe(7);
  });

  test.each([2, 4, 50])(
    '%i greedy processes that sync in turn overspend by at most one retry each',
    (processes) => {
      const reports = Array(processes).fill(0);
      const total = () => reports.reduce((sum, retries) => sum + retries);
      const fleet = reports.map((_, index) => {
        let sync;
        const shareBudget = (_window, usage, update) => {
          sync = () => {
            reports[index] = usage().retries;
            update({ others: { calls: 0, retries: total() - reports[index] }, processes, validFor: 1000 });
          };
        };
        return {
          budget: retryBudget({ minPerSecond: 1000, store: { shareBudget, shareBreaker() {} } }),
          sync,
        };
      });
      for (let round = 0; round < 50; round++) {
        for (const { budget, sync } of fleet) for (sync(); budget.allowCopy();) budget.onCopy();
      }
      expect(total()).toBeGreaterThanOrEqual(10_000);
      expect(total()).toBeLessThanOrEqual(10_000 + processes);
    },
  );

  test.each([
    [1, 30, 70],
    [500, 99, 1],
    [4, 120, 0],
  ])('one of %i, where others spent %i, gets %i', async (processes, others, retries) => {
    expect(await granted([shared(processes, others).budget])).toBe(retries);
  });

  test('cut off from the fleet, it keeps to its part of the reserve', async () => {
    const { budget } = shared(4, 100);
    await advance(1001);
    expect(await granted([budget])).toBe(25);
  });
});

test.each([{ ratio: -1 }, { window: 0 }, { minPerSecond: Infinity }, { store: {} }, { size: 1 }])(
  '%j is refused',
  (options) => {
    expect(() => retryBudget(options)).toThrow(`option "${Object.keys(options)[0]}"`);
  },
);
