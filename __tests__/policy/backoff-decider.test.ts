import nthchance, { backoffDecider } from 'nthchance';
import { finish, sleep, useFakeTimers } from '../support/time';
import { delaysOf, errorWith, failing, flaky, throwing } from '../support/work';

useFakeTimers();

async function runOf(options, fn = failing()) {
  const run = nthchance(fn).with(options).start();
  const result = await finish(run.result);
  return { run, result, delays: delaysOf(run.executions), reason: run.last.decision?.reason };
}

test('by default it retries twice, after 1 s and 2 s, and rejects with the last error', async () => {
  const { result, delays, reason } = await runOf();
  expect([result.error.message, delays, reason]).toEqual(['failure 3', [1000, 2000], 'retries-exhausted']);
});

test('by default waits stop growing at 10 s, and the run stops within 30 s', async () => {
  expect(await runOf({ retries: Infinity })).toMatchObject({
    delays: [1000, 2000, 4000, 8000, 10_000],
    reason: 'total-timeout',
  });
});

test.each([
  [1, 50],
  [0, 0],
])('2,000 doublings of %i still give %i', async (delayMultiplier, last) => {
  const { delays } = await runOf(
    { retries: 2000, delayMultiplier, maxDelay: 50, totalTimeout: Infinity },
    throwing('down'),
  );
  expect(new Set(delays.slice(1))).toEqual(new Set([last]));
});

describe('totalTimeout', () => {
  const slowFailure = () => sleep(100).then(throwing('down'));

  test.each([
    [299, 1],
    [300, 2],
  ])('of %i counts attempts and waits together', async (totalTimeout, attempts) => {
    const { run, reason } = await runOf({ totalTimeout, backoff: 200 }, slowFailure);
    expect([run.attempt, reason, run.elapsed]).toEqual([attempts, 'total-timeout', attempts * 300 - 200]);
  });

  test('never interrupts an attempt', async () => {
    expect((await runOf({ totalTimeout: 10 }, () => sleep(500, 'ok'))).result).toEqual({ value: 'ok' });
  });

  test.each([
    [300, 1],
    [301, 2],
  ])('a deadline of %i stops a wait that leaves no time', async (deadline, attempts) => {
    const { run } = await runOf({ deadline, backoff: 200 }, slowFailure);
    expect([run.attempt, run.elapsed]).toEqual([attempts, attempts === 1 ? 100 : 301]);
  });
});

test.each([
  [429, 5],
  [500, 2],
])('the number of retries can depend on the error (%i)', async (status, attempts) => {
  const { run } = await runOf(
    { retries: (run) => (run.last.error.status === 429 ? 4 : 1) },
    throwing({ status }),
  );
  expect(run.attempt).toBe(attempts);
});

test.each([
  ['retries', undefined],
  ['backoff', NaN],
  ['backoff', -1],
])('a %s function that gives %p is an error', async (name, value) => {
  const { result } = await runOf({ [name]: () => value });
  expect(result.error.message).toBe(`nthchance: the result of "${name}" must be a number >= 0; got ${value}`);
});

describe('what is retried', () => {
  test.each([(answer) => answer, async (answer) => answer])('retryIf chooses among errors', async (give) => {
    const retryIf = jest.fn((error) => give(error.message === 'failure 1'));
    const { run, reason } = await runOf({ retryIf });
    expect([run.attempt, reason]).toEqual([2, 'not-retryable']);
    expect(retryIf).toHaveBeenLastCalledWith(run.last.error, run);
  });

  test('nothing, where the work is not idempotent, unless retryIf says so', async () => {
    expect(await runOf({ idempotent: false })).toMatchObject({ delays: [], reason: 'not-retryable' });
    expect((await runOf({ idempotent: false, retryIf: () => true })).run.attempt).toBe(3);
  });

  test('a value that retryOnResult picks; the last is returned when retries run out', async () => {
    const count =
      (calls = 0) =>
      () =>
        ++calls;
    expect(await runOf({ retryOnResult: async (value) => value < 2 }, count())).toMatchObject({
      result: { value: 2 },
      reason: undefined,
    });
    expect(await runOf({ retryOnResult: () => true }, count())).toMatchObject({
      result: { value: 3 },
      reason: 'retries-exhausted',
    });
  });

  test('never an open circuit, whichever copy of the library made the error', async () => {
    const open = throwing(errorWith({ name: 'CircuitOpenError' }));
    expect(await runOf({ retryIf: () => true }, open)).toMatchObject({ delays: [], reason: 'circuit-open' });
  });
});

describe('randomness', () => {
  test.each([
    [{ jitter: 'full' }, 0, 1000],
    [{ jitter: 'equal' }, 500, 1000],
    [{ jitter: 0.25 }, 750, 1250],
    [{ maxDelayVariation: 100 }, 1000, 1100],
    [{ jitter: 'equal', maxDelayVariation: 100 }, 500, 1100],
    [{ jitter: 'full', maxDelay: 400 }, 0, 400],
    [{ jitter: 0.25, maxDelay: 400 }, 300, 400],
    [{ maxDelayVariation: 100, maxDelay: 400 }, 300, 400],
    [{ maxDelayVariation: 900, maxDelay: 400 }, 0, 400],
  ])('%j spreads a wait of 1000 evenly from %i to %i', async (options, low, high) => {
    const draws = [0, 0.5, 1];
    const { delays } = await runOf({ ...options, backoff: 1000, retries: 3, random: () => draws.shift() });
    expect(delays).toEqual([low, (low + high) / 2, high]);
  });

  test('comes from Math.random by default, and only if it is needed', async () => {
    const random = jest.spyOn(Math, 'random').mockReturnValue(0.25);
    await runOf({});
    expect(random).not.toHaveBeenCalled();
    expect((await runOf({ jitter: 'full' })).delays).toEqual([250, 500]);
  });
});

describe('delayHint', () => {
  test.each([
    [5000, 5000],
    [10, 1000],
    [undefined, 1000],
    [null, 1000],
    [NaN, 1000],
    ['5000', 1000],
  ])('of %p gives a wait of %i, whatever maxDelay is', async (hint, delay) => {
    expect((await runOf({ retries: 1, maxDelay: 1000, delayHint: () => hint })).delays).toEqual([delay]);
  });

  test.each([
    [5000, [5000, 5250, 5500]],
    [100, [500, 750, 1000]],
  ])('of %i is only added to by jitter', async (hint, expected) => {
    const draws = [0, 0.5, 1];
    const { delays } = await runOf({
      retries: 3,
      backoff: 1000,
      jitter: 'equal',
      random: () => draws.shift(),
      delayHint: () => hint,
    });
    expect(delays).toEqual(expected);
  });

  test('is read from values too', async () => {
    const { delays } = await runOf(
      { retries: 1, retryOnResult: () => true, delayHint: (job) => job.wait },
      () => ({ wait: 7000 }),
    );
    expect(delays).toEqual([7000]);
  });

  test.each([3_600_000, Infinity])('of %p, past totalTimeout, stops the run at once', async (hint) => {
    const { run, reason } = await runOf({ delayHint: () => hint });
    expect([run.attempt, run.elapsed, reason]).toEqual([1, 0, 'total-timeout']);
  });
});

test('a custom decider can hand over, and its rewritten arguments are carried forward', async () => {
  const fn = flaky(3);
  const backoff = backoffDecider({ retries: 3 });
  const call = nthchance(fn).with((run) =>
    run.attempt === 1 ? { retry: true, args: ['fresh'] } : backoff(run),
  );
  expect(await finish(call('stale'))).toEqual({ value: 'ok' });
  expect(fn.mock.calls.flat()).toEqual(['stale', 'fresh', 'fresh', 'fresh']);
  expect((await runOf(backoffDecider())).delays).toEqual([1000, 2000]);
});
