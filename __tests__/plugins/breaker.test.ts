import fc from 'fast-check';
import nthchance, { circuitBreaker, CircuitOpenError, isTransient } from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, throwing } from '../support/work';

useFakeTimers();
const down = throwing(new Error('down'));
const up = () => 'up';

function setUp(options, runOptions = {}) {
  const changes = [];
  const breaker = circuitBreaker({
    onChange: (state, previous) => changes.push(`${previous} > ${state}`),
    ...options,
  });
  const call = nthchance((work) => work()).with({ retries: 0, use: [breaker], ...runOptions });
  const play = async (...steps) => {
    for (const step of steps) await call(step).catch(() => {});
    return breaker.state;
  };
  return { breaker, call, play, changes };
}

test('by default it opens after five failures in a row, and one probe closes it 10 s later', async () => {
  const { play, changes } = setUp({});
  expect(await play(down, down, down, down, up, down, down, down, down)).toBe('closed');
  expect(await play(down)).toBe('open');
  await advance(9999);
  expect(await play(up)).toBe('open');
  await advance(1);
  expect([await play(), await play(up), await play(down)]).toEqual(['half-open', 'closed', 'closed']);
  expect(changes).toEqual(['closed > open', 'open > half-open', 'half-open > closed']);
});

test('while it is open the function is not called, and the default decider stops', async () => {
  const fn = failing();
  const call = nthchance(fn).with({ retries: 9, use: [circuitBreaker({ failures: 2 })] });
  const { error } = await finish(call());
  expect(error).toBeInstanceOf(CircuitOpenError);
  expect([error.cause.message, error.cooldownLeft, fn.mock.calls.length]).toEqual(['failure 2', 8000, 2]);
  expect(call.executions[2].decision).toEqual({ retry: false, reason: 'circuit-open' });
  expect(await caught(call())).not.toHaveProperty('cause');
});

test('a custom decider can sit out the cooldown', async () => {
  const breaker = circuitBreaker();
  breaker.open();
  const call = nthchance(up).with(
    ({ last }) => ({ retry: 'error' in last, delay: last.error?.cooldownLeft }),
    { use: [breaker] },
  );
  expect([await finish(call()), call.executions.length]).toEqual([{ value: 'up' }, 2]);
});

test('refusals in a row all name the real error, and not each other', async () => {
  const call = nthchance(failing()).with((run) => ({ retry: run.attempt < 4 }), {
    use: [circuitBreaker({ failures: 1 })],
  });
  expect((await finish(call())).error.cause).toBe(call.executions[0].error);
});

test('all probes must succeed; one failure opens it for another cooldown', async () => {
  const { breaker, play } = setUp({ probes: 2, cooldown: 100 });
  breaker.open();
  await advance(100);
  expect([await play(up), await play(down)]).toEqual(['half-open', 'open']);
  await advance(100);
  expect([await play(up), await play(up)]).toEqual(['half-open', 'closed']);
});

test('by failure rate, it needs minCalls within the window', async () => {
  const { play } = setUp({ failureRate: 0.5, minCalls: 8, window: 1000 });
  expect(await play(...Array(7).fill(down))).toBe('closed');
  await advance(1000);
  expect(await play(up, down, up, down, up, down, up, up, down)).toBe('closed');
  expect(await play(down)).toBe('open');
});

test('reset() closes it and forgets, and answers from before do not count', async () => {
  const { breaker, call, play, changes } = setUp({ failures: 2 });
  [1, 2].forEach(() => watch(call(() => sleep(10).then(down))));
  await play(down);
  breaker.reset();
  await advance(10);
  expect([await play(down), changes]).toEqual(['closed', []]);
});

test.each([{ attemptTimeout: 5 }, { deadline: 5 }])('a hang that %j ends is a failure', async (limit) => {
  const { breaker, call } = setUp({ failures: 1 }, limit);
  await finish(call(never));
  expect(breaker.state).toBe('open');
});

test("a caller's abort is no failure, even for a timeout, and gives its probe back", async () => {
  const { breaker, call, play } = setUp({ failures: 1, cooldown: 10 });
  breaker.open();
  await advance(10);
  watch(call(never));
  expect(await caught(call(up))).toMatchObject({ name: 'CircuitOpenError', cooldownLeft: 0 });
  call.abort({ name: 'TimeoutError', limit: 'deadline' });
  expect([breaker.state, await play(up)]).toEqual(['half-open', 'closed']);
});

test('a probe that hangs is written off after 30 s, and one that is only slow still closes it', async () => {
  const { breaker, call, play } = setUp({ cooldown: 1000 });
  breaker.open();
  await advance(1000);
  watch(call(never));
  await advance(29_999);
  expect(await play()).toBe('half-open');
  await advance(1);
  expect(await play()).toBe('open');
  await advance(1000);
  watch(call(() => sleep(30_500)));
  await advance(30_499);
  expect(await play()).toBe('open');
  await advance(1);
  expect(await play()).toBe('closed');
});

test('isFailure picks the errors that count, whether or not the work is idempotent', async () => {
  const { play } = setUp({ failures: 2, isFailure: isTransient }, { idempotent: false });
  const [busy, missing] = [503, 404].map((status) => throwing({ status }));
  expect([await play(busy, missing, busy, () => ({ status: 503 }), busy), await play(busy)]).toEqual([
    'closed',
    'open',
  ]);
});

test('an isFailure that throws ends the run, and an onChange that throws changes nothing', async () => {
  const fn = failing();
  expect(
    await finish(nthchance(fn).with({ use: [circuitBreaker({ isFailure: throwing('bug') })] })()),
  ).toEqual({ error: 'bug' });
  expect(fn).toHaveBeenCalledTimes(1);
  for (const onChange of [throwing('bug'), () => Promise.reject('bug')]) {
    const { breaker, call } = setUp({ failures: 1, onChange });
    await expect(call(down)).rejects.toThrow('down');
    expect(breaker.state).toBe('open');
  }
});

test.each([
  [{ failures: 0 }, 'failures'],
  [{ failureRate: 50 }, 'failureRate'],
  [{ minCalls: 5 }, 'failureRate'],
  [{ probes: Infinity }, 'probes'],
  [{ cooldown: NaN }, 'cooldown'],
])('%j is refused', (options, name) => {
  expect(() => circuitBreaker(options)).toThrow(`option "${name}" must be`);
});

test('in any sequence, probes are limited, each change is announced once, and it can close again', async () => {
  const command = fc.oneof(
    { weight: 5, arbitrary: fc.constant(['start']) },
    { weight: 6, arbitrary: fc.tuple(fc.constantFrom('succeed', 'fail', 'fail', 'abort'), fc.nat(5)) },
    { weight: 3, arbitrary: fc.tuple(fc.constant('wait'), fc.constantFrom(40, 100, 100, 31_000)) },
    { weight: 1, arbitrary: fc.constantFrom(['open'], ['open'], ['reset']) },
  );
  const settings = fc.record({
    failures: fc.integer({ min: 1, max: 3 }),
    probes: fc.integer({ min: 1, max: 3 }),
    attemptTimeout: fc.constantFrom(undefined, 150),
  });
  const announced = new Set();
  let refusedProbes = 0;

  await fc.assert(
    fc.asyncProperty(
      settings,
      fc.array(command, { minLength: 20, maxLength: 60 }),
      async ({ failures, probes, attemptTimeout }, commands) => {
        let state = 'closed';
        let probing = new Set();
        const faults = [];
        const onChange = (next, previous) => {
          if (previous !== state || next === state) faults.push(`${previous} > ${next} while ${state}`);
          announced.add(`${previous} > ${(state = next)}`);
          probing = new Set();
        };
        const { breaker, call, play } = setUp(
          { failures, probes, cooldown: 100, onChange },
          { attemptTimeout },
        );
        const pending = [];

        for (const [action, value] of commands) {
          if (action === 'start') {
            const work = {};
            work.run = call.start(
              () => new Promise((succeed, fail) => pending.push(Object.assign(work, { succeed, fail }))),
            );
            watch(work.run.result);
            const admitted = 'succeed' in work;
            if (state !== 'half-open') expect(admitted).toBe(state === 'closed');
            else if (admitted) expect(probing.add(work).size).toBeLessThanOrEqual(probes);
            else refusedProbes++;
          } else if (action === 'wait') await advance(value);
          else if (action === 'open' || action === 'reset') breaker[action]();
          else if (pending.length) {
            // It stays in the list, so an aborted attempt may still answer late.
            const work = pending[pending.length - 1 - (value % pending.length)];
            if (action !== 'abort') work[action]('answer');
            else if (!work.run.last) {
              work.run.abort();
              probing.delete(work);
            }
          }
          await advance();
          expect(breaker.state).toBe(state);
        }

        // Whatever is still pending stays so for good.
        await advance(100);
        await play(up, up, up);
        await advance(30_100);
        expect(await play(up, up, up)).toBe('closed');
        expect(faults).toEqual([]);
      },
    ),
    { seed: 7, numRuns: 120 },
  );
  expect(announced.size).toBe(5);
  expect(refusedProbes).toBeGreaterThan(0);
}, 60_000);
