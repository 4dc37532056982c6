import nthchance, {
  backoffDecider,
  decorrelated,
  httpDecider,
  isTransient,
  permanent,
  ThrottledError,
  transient,
} from 'nthchance';
import { finish, never, sleep, useFakeTimers } from '../support/time';
import { delaysOf, errorWith, failing, throwing } from '../support/work';

useFakeTimers();

async function runOf(fn, ...policy) {
  const run = nthchance(fn)
    .with(...policy)
    .start();
  const result = await finish(run.result);
  return { run, ...result, delays: delaysOf(run.executions), reason: run.last.decision?.reason };
}

describe('the default of totalTimeout', () => {
  const often = { retries: Infinity, backoff: 1000 };
  test.each([
    [{ attemptTimeout: 30_000, deadline: 300_000, retries: 5 }, 6],
    [{ attemptTimeout: 20_000 }, 3],
    [{ attemptTimeout: 2000 }, 11],
    [{ attemptTimeout: 30_000, deadline: 300_000, totalTimeout: 30_000 }, 1],
  ])('with %j allows %i attempts that time out', async (options, attempts) => {
    expect((await runOf(never, { ...often, ...options })).run.attempt).toBe(attempts);
  });

  test('follows run options that are given beside the decider', async () => {
    expect((await runOf(failing(), backoffDecider(often), { deadline: 100_000 })).run.attempt).toBe(100);
  });

  test('is 30 s for a run that a test has made by hand', () => {
    const last = { args: [], error: 'down' };
    const decide = (elapsed) =>
      backoffDecider({ delayHint: () => 5 })({
        executions: [last],
        last,
        attempt: 1,
        elapsed,
        remaining: Infinity,
        idempotent: true,
      });
    expect([decide(29_000).retry, decide(29_001).retry]).toEqual([true, false]);
  });
});

test.each([
  [{ backoff: 1.2 }, 2],
  [{ backoff: 100, jitter: 'full', random: () => 0.1234 }, 13],
  [{ backoff: 1, delayHint: () => 7.5 }, 8],
  [{ backoff: 9, maxDelay: 2.5 }, 2],
])('with %j the record says what was waited: %i ms', async (options, delay) => {
  const { run, delays } = await runOf(failing(), { retries: 1, ...options });
  expect([delays, run.elapsed]).toEqual([[delay], delay]);
});

describe('resetAfter', () => {
  /** Each attempt lasts the next of these times, and then fails. */
  const connections = (times) => () => sleep(times.shift() ?? 0).then(throwing('dropped'));

  test('without it, a connection that has lived 30 s is not made again', async () => {
    expect(await runOf(connections([31_000]), { retries: Infinity })).toMatchObject({
      delays: [],
      reason: 'total-timeout',
    });
  });

  test.each([1000, 2])(
    'a healthy attempt renews the count and the backoff, with a historyLimit of %i',
    async (historyLimit) => {
      const delays = [];
      const { reason } = await runOf(connections([0, 0, 5000, 4999, 5000, 5000]), {
        retries: 2,
        resetAfter: 5000,
        historyLimit,
        onRetry: (run, { delay }) => delays.push(delay),
      });
      expect([delays, reason]).toEqual([[1000, 2000, 1000, 2000, 1000, 1000, 2000], 'retries-exhausted']);
    },
  );

  test.each([
    [[60_000], 5],
    [[0, 60_000], 6],
    [[0], 5],
  ])('totalTimeout starts again after %j', async (times, attempts) => {
    const { run, reason } = await runOf(connections(times), {
      retries: 99,
      resetAfter: 5000,
      backoff: 100,
      totalTimeout: 400,
    });
    expect([run.attempt, reason]).toEqual([attempts, 'total-timeout']);
  });

  test('it sees a healthy attempt that a custom decider dealt with itself', async () => {
    const backoff = backoffDecider({ retries: 99, resetAfter: 5000, backoff: 100, totalTimeout: 400 });
    const { run } = await runOf(connections([0, 60_000]), (run) =>
      run.attempt < 3 ? { retry: true, delay: 300 } : backoff(run),
    );
    expect(run.attempt).toBe(4);
  });

  test('a strategy sees the renewed run, and can still abort the real one', async () => {
    const { delays } = await runOf(connections([0, 0, 5000]), {
      resetAfter: 5000,
      backoff: decorrelated(100),
      random: () => 1,
    });
    expect(delays).toEqual([300, 900, 300, 900]);
    const backoff = (run) => (run.executions.length > 1 && run.abort(run.name), 1);
    expect((await runOf(connections([0, 5000]), { resetAfter: 5000, backoff, name: 'mine' })).error).toBe(
      'mine',
    );
  });

  test('until a reset, a strategy gets the run itself', async () => {
    const backoff = jest.fn(() => 1);
    const { run } = await runOf(failing(), { resetAfter: 5000, backoff });
    expect(backoff.mock.calls[1][0]).toBe(run);
  });
});

describe('permanent', () => {
  test.each([[{}], [{ retryIf: () => true }], [transient], [httpDecider({ retryIf: () => true })]])(
    'stops every built-in decider at every layer, and the caller gets the error unchanged (%#)',
    async (policy) => {
      const error = Object.freeze(errorWith({ status: 503 }));
      const fn = jest.fn(throwing(permanent(error)));
      const result = await runOf(nthchance(fn).with(policy), policy);
      expect(result.error).toBe(error);
      expect([result.reason, fn.mock.calls.length, isTransient(error)]).toEqual(['permanent', 1, false]);
    },
  );

  test('holds when a client wraps the error', async () => {
    const wrapped = errorWith({
      code: 'ECONNRESET',
      cause: new Error('a', { cause: permanent(new Error('b')) }),
    });
    expect([(await runOf(throwing(wrapped))).reason, isTransient(wrapped)]).toEqual(['permanent', false]);
  });

  test('what cannot be marked is refused, kept as the cause, and not retried', async () => {
    const { error, reason } = await runOf(() => permanent('no'));
    expect([error.message, error.cause, reason]).toEqual([
      'nthchance: the argument of permanent must be an object; got "no"',
      'no',
      'permanent',
    ]);
  });
});

test("a throttle's refusal stops the run, and a user's error of the same name does not", async () => {
  const errors = [new ThrottledError(), errorWith({ name: 'ThrottledError' })];
  const reasons = [];
  for (const error of errors) reasons.push((await runOf(throwing(error))).reason);
  expect(reasons).toEqual(['throttled', 'retries-exhausted']);
});
