import nthchance, { bulkhead, circuitBreaker, hedge, retryBudget } from 'nthchance';
import { advance, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { throwing } from '../support/work';

useFakeTimers();
const takes = (ms, value) => () => sleep(ms, value);
const failsAfter = (ms, error) => () => sleep(ms).then(throwing(error));

/** Each copy does the next of `works`. */
async function race(works, use, options = {}) {
  const signals = [];
  const run = nthchance
    .abortable(({ signal }) => works[signals.push(signal) - 1]())
    .with({ retries: 0, use, ...options })
    .start();
  const result = await finish(run.result);
  return {
    ...result,
    elapsed: run.elapsed,
    aborted: signals.map((signal) => signal.aborted),
    records: run.executions.length,
  };
}

test.each([
  ['a quick attempt gets no copy', [takes(9, 'a')], { value: 'a', elapsed: 9, aborted: [false] }],
  ['a quick failure gets none either', [failsAfter(5, 'a')], { error: 'a', elapsed: 5, aborted: [false] }],
  [
    'a copy that is quicker wins at once',
    [takes(99, 'a'), takes(5, 'b')],
    { value: 'b', elapsed: 15, aborted: [true, false] },
  ],
  [
    'the first can still win',
    [takes(12, 'a'), failsAfter(50, 'b')],
    { value: 'a', elapsed: 12, aborted: [false, true] },
  ],
  [
    'a failure waits for the other',
    [takes(50, 'a'), failsAfter(1, 'b')],
    { value: 'a', elapsed: 50, aborted: [false, true] },
  ],
  [
    'if all fail, the first failure counts',
    [failsAfter(15, 'a'), failsAfter(20, 'b')],
    { error: 'a', elapsed: 30, aborted: [false, true] },
  ],
])('%s', async (_, works, expected) => {
  expect(await race(works, [hedge({ delay: 10 })])).toEqual({ ...expected, records: 1 });
});

test('copies start one delay apart, up to their number', async () => {
  expect(await race([never, never, takes(50, 'c')], [hedge({ delay: 10, copies: 2 })])).toMatchObject({
    value: 'c',
    elapsed: 70,
    aborted: [true, true, false],
  });
});

test('a run that is not idempotent gets no copy', async () => {
  expect(await race([takes(99, 'a')], [hedge({ delay: 10 })], { idempotent: false })).toMatchObject({
    value: 'a',
    aborted: [false],
  });
});

test('a timeout aborts every copy and starts no more', async () => {
  const { error, aborted } = await race([never, never], [hedge({ delay: 10, copies: 5 })], {
    attemptTimeout: 15,
  });
  expect([error.name, aborted]).toEqual(['TimeoutError', [true, true]]);
});

test("a plugin's error about a copy ends the run", async () => {
  expect(await race([never], [hedge({ delay: 10 }), { allowCopy: throwing('bug') }])).toMatchObject({
    error: 'bug',
    aborted: [true],
  });
});

test('the refusal of a copy does not hide the real failure', async () => {
  let attempts = 0;
  const refuseSecond = {
    wrapAttempt: (run, attempt, next) =>
      attempts++ ? Promise.reject({ name: 'BulkheadFullError' }) : next(),
  };
  expect(await race([failsAfter(50, 'real')], [hedge({ delay: 10 }), refuseSecond])).toMatchObject({
    error: 'real',
  });
});

describe.each([
  ['inside', (plugin) => [plugin, hedge({ delay: 10, copies: 3 })]],
  ['outside', (plugin) => [hedge({ delay: 10, copies: 3 }), plugin]],
])('listed %s another plugin', (_, around) => {
  const slow = Array(4).fill(takes(99, 'a'));

  test('copies spend from a budget', async () => {
    const use = around(retryBudget({ ratio: 0, minPerSecond: 0.2 }));
    expect([(await race(slow, use)).aborted.length, (await race(slow, use)).aborted.length]).toEqual([3, 1]);
  });

  test('a full bulkhead gets no copy', async () => {
    expect((await race(slow, around(bulkhead({ limit: 1, queue: 5 })))).aborted).toEqual([false]);
  });

  test("a breaker's probe gets no copy, and a copy that lost is no failure", async () => {
    const breaker = circuitBreaker({ failures: 1, cooldown: 1 });
    breaker.open();
    await advance(1);
    expect((await race(slow, around(breaker))).aborted).toEqual([false]);
    expect((await race(slow, around(breaker))).aborted).toHaveLength(4);
    expect(breaker.state).toBe('closed');
  });
});

test('an abort leaves no timer', async () => {
  const call = nthchance(never).with({ use: [hedge({ delay: 10 })] });
  watch(call());
  call.abort();
  expect(jest.getTimerCount()).toBe(0);
});

test.each([
  [{}, 'delay'],
  [{ delay: 1, copies: 0 }, 'copies'],
])('%j is refused', (options, name) => {
  expect(() => hedge(options)).toThrow(`option "${name}" must be`);
});
