import nthchance, { explain, summarize } from 'nthchance';
import { advance, finish, ms, never, sleep, useFakeTimers, watch } from '../support/time';
import { delaysOf, failing, flaky, throwing } from '../support/work';

useFakeTimers();
const holdFor = (time) => ({ beforeAttempt: () => sleep(time) });

test("a hold is in the record, and is no part of the attempt's time or timeout", async () => {
  await advance(777);
  const run = nthchance(() => sleep(9, 'ok'))
    .with({ attemptTimeout: 10, use: [holdFor(100), {}, { beforeAttempt() {} }, holdFor(50)] })
    .start();
  await advance(120);
  expect([run.attempt, run.elapsed, run.executions]).toEqual([1, 120, []]);
  expect(await finish(run.result)).toEqual({ value: 'ok' });
  expect([run.last.heldFor, ms(run.last.finishTime - run.last.startTime), run.elapsed]).toEqual([
    150, 9, 159,
  ]);
});

test('an attempt that nobody holds starts inside the call, and has no heldFor', async () => {
  const fn = flaky(2);
  const beforeAttempt = (run, { number }) => (number === 2 ? sleep(5) : 'no promise');
  const run = nthchance(fn)
    .with({ use: [{ beforeAttempt }] })
    .start();
  expect(fn).toHaveBeenCalledTimes(1);
  await finish(run.result);
  expect(run.executions.map((record) => 'heldFor' in record && record.heldFor)).toEqual([false, 5, false]);
});

test.each([
  [20, 3],
  [19, 2],
])('holds do not count towards a totalTimeout of %i', async (totalTimeout, attempts) => {
  const run = nthchance(failing())
    .with({ totalTimeout, backoff: 10, use: [holdFor(60_000)] })
    .start();
  await finish(run.result);
  expect(run.attempt).toBe(attempts);
});

test('the deadline ends a hold, and the function is never called', async () => {
  const fn = jest.fn();
  const later = jest.fn();
  const run = nthchance(fn)
    .with({ deadline: 30, use: [holdFor(100), { beforeAttempt: later }] })
    .start();
  expect((await finish(run.result)).error.limit).toBe('deadline');
  expect(run.last).toMatchObject({ heldFor: 30, aborted: true, startTime: run.last.finishTime });
  expect([fn.mock.calls.length, later.mock.calls.length, run.elapsed]).toEqual([0, 0, 30]);
});

test('a hold that ends after the deadline starts nothing, though the timer is late', async () => {
  let now = 0n;
  const clock = { now: () => now, setTimer: () => () => {} };
  const fn = jest.fn();
  const beforeAttempt = async () => void (now = 11_000_000n);
  const { error } = await finish(nthchance(fn).with({ deadline: 10, clock, use: [{ beforeAttempt }] })());
  expect([error.limit, fn.mock.calls.length]).toEqual(['deadline', 0]);
});

test.each([{}, { deadline: 50 }])('an abort ends a hold at once, and for good (%j)', async (options) => {
  const fn = jest.fn();
  const run = nthchance(fn)
    .with({ ...options, use: [holdFor(100)] })
    .start();
  const state = watch(run.result);
  await advance(10);
  run.abort('stop');
  await advance();
  expect(state).toEqual({ error: 'stop' });
  await advance(100);
  expect([run.last.heldFor, run.last.abortReason, run.endedBy, fn.mock.calls.length]).toEqual([
    10,
    'stop',
    'abort',
    0,
  ]);
});

test.each([throwing('full'), () => Promise.reject('full')])(
  'a refusal fails the attempt, and not the run',
  async (refuse) => {
    const beforeAttempt = (run, { number }) => (number === 1 ? refuse() : undefined);
    const call = nthchance(() => 'ok').with({ use: [{ beforeAttempt }] });
    expect([await finish(call()), call.executions[0].error]).toEqual([{ value: 'ok' }, 'full']);
  },
);

test('explain shows holds, and counts starts from the call', async () => {
  const beforeAttempt = (run, { number }) => (number === 1 ? sleep(250) : undefined);
  const call = nthchance(flaky(1)).with({ name: 'load', use: [{ beforeAttempt }] });
  await finish(call());
  expect(explain(call).split('\n')).toEqual([
    'load succeeded after 2 attempts in 1.25 s',
    '  #  held    start   took  outcome    decision',
    '  1  250 ms  250 ms  0 ms  failure 1  retry in 1.00 s',
    '  2  -       1.25 s  0 ms  ok         return',
  ]);
  expect(summarize([...call.executions]).elapsed).toBe(1250);
});

describe('a plugin that takes a hint', () => {
  const hinted = (options, ...use) => {
    const run = nthchance(failing())
      .with({ retries: 1, delayHint: () => 60_000, use, ...options })
      .start();
    return finish(run.result).then(() => [delaysOf(run.executions), run.last.decision.reason]);
  };

  test("keeps it out of the decider's wait, and so out of totalTimeout", async () => {
    const takeHint = jest.fn(() => true);
    expect(await hinted({}, {}, { takeHint })).toEqual([[1000], 'retries-exhausted']);
    expect(takeHint.mock.calls[0][1]).toBe(60_000);
  });

  test.each([
    ['if it declines', {}, [{ takeHint: () => false }]],
    ['if the hint leaves no time before the deadline', { deadline: 60_000 }, [{ takeHint: () => true }]],
    ['if another plugin takes the waits', {}, [{ takeHint: () => true }, { takeWait() {} }]],
  ])('changes nothing %s', async (_, options, use) => {
    expect(await hinted(options, ...use)).toEqual([[], 'total-timeout']);
  });
});

test('a hold that never ends leaves no timer', async () => {
  const call = nthchance(never).with({ attemptTimeout: 5, use: [{ beforeAttempt: never }] });
  watch(call());
  expect(jest.getTimerCount()).toBe(0);
});
