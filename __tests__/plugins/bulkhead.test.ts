import fc from 'fast-check';
import nthchance, { bulkhead, BulkheadFullError } from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { flaky } from '../support/work';

useFakeTimers();

function setUp(options, runOptions = {}) {
  const limiter = bulkhead(options);
  return { limiter, call: nthchance((work) => work()).with({ retries: 0, use: [limiter], ...runOptions }) };
}

test('attempts run up to the limit, then queue in order, then are refused', async () => {
  const { limiter, call } = setUp({ limit: 2, queue: 2 });
  const started = [];
  const results = [1, 2, 3, 4, 5].map((id) => watch(call(() => (started.push(id), sleep(10, id)))));
  expect([started, limiter.active, limiter.queued]).toEqual([[1, 2], 2, 2]);
  await advance(20);
  expect([started, limiter.active, limiter.queued]).toEqual([[1, 2, 3, 4], 0, 0]);
  expect(results[4].error).toBeInstanceOf(BulkheadFullError);
  expect(call.executions[0].error).toBe(results[4].error);
});

test('a run that waits to retry holds no slot', async () => {
  const { limiter, call } = setUp({ limit: 1 }, { retries: 1 });
  const result = call(flaky(1));
  await advance(500);
  expect(limiter.active).toBe(0);
  expect(await finish(result)).toEqual({ value: 'ok' });
});

test('work that outlasts its attempt keeps its slot until it ends', async () => {
  const { call } = setUp({ limit: 1 }, { attemptTimeout: 10 });
  watch(call(() => sleep(50)));
  await advance(49);
  expect((await caught(call(() => 1))).name).toBe('BulkheadFullError');
  await advance(1);
  expect(await call(() => 1)).toBe(1);
});

test('work that never ends loses its slot after the grace, with no timer unless somebody waits', async () => {
  const { call } = setUp({ limit: 1, queue: 1 });
  watch(call(never));
  call.abort();
  expect(jest.getTimerCount()).toBe(0);
  const next = watch(call(() => 'ran'));
  await advance(9999);
  expect(next).toEqual({});
  await advance(1);
  expect(next).toEqual({ value: 'ran' });
});

test.each([
  [{}, 'limit'],
  [{ limit: 0 }, 'limit'],
  [{ limit: 1, queue: 0.5 }, 'queue'],
])('%j is refused', (options, name) => {
  expect(() => bulkhead(options)).toThrow(`option "${name}" must be`);
});

test('in any sequence it keeps its limit and its order, loses no slot and never stalls', async () => {
  const job = fc.record({
    startAt: fc.nat(30),
    takes: fc.oneof({ weight: 6, arbitrary: fc.nat(20) }, { weight: 1, arbitrary: fc.constant(Infinity) }),
    fails: fc.boolean(),
    obeysSignal: fc.boolean(),
    abortAfter: fc.option(fc.nat(20), { freq: 2 }),
  });
  const grace = 25;
  await fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 3 }),
      fc.nat(4),
      fc.array(job, { minLength: 5, maxLength: 15 }),
      async (limit, queue, jobs) => {
        const limiter = bulkhead({ limit, queue, grace });
        const working = new Set();
        const [arrived, started, results] = [[], [], []];
        let most = 0;
        const call = nthchance
          .abortable(
            ({ signal }, work) =>
              new Promise((resolve, reject) => {
                // Work that never ends stops counting once its grace is over.
                for (const other of working) {
                  if (performance.now() - other.abandonedAt >= grace) working.delete(other);
                }
                const mine = {};
                const end = () => (working.delete(mine), (work.fails ? reject : resolve)());
                most = Math.max(most, working.add(mine).size);
                started.push(work);
                signal.addEventListener('abort', () =>
                  work.obeysSignal ? end() : (mine.abandonedAt = performance.now()),
                );
                if (work.takes < Infinity) setTimeout(end, work.takes);
              }),
          )
          .with({ retries: 0, attemptTimeout: 60, use: [limiter] });

        for (const work of jobs) {
          setTimeout(() => {
            arrived.push(work);
            const run = call.start(work);
            results.push(watch(run.result));
            if (work.abortAfter !== null) setTimeout(() => run.abort(), work.abortAfter);
          }, work.startAt);
        }
        while (jest.getTimerCount()) {
          await jest.advanceTimersToNextTimerAsync();
          await advance();
          const { queued } = limiter;
          expect(queued).toBeLessThanOrEqual(queue);
          if (queued) expect(limiter.active).toBe(limit);
        }
        await advance(grace);

        expect(most).toBeLessThanOrEqual(limit);
        expect(started.map((work) => arrived.indexOf(work))).toEqual(
          started.map((work) => arrived.indexOf(work)).sort((a, b) => a - b),
        );
        expect(results.filter((result) => 'value' in result || 'error' in result)).toHaveLength(jobs.length);
        expect([limiter.active, limiter.queued]).toEqual([0, 0]);
      },
    ),
    { seed: 8, numRuns: 100 },
  );
}, 60_000);
