import fc from 'fast-check';
import nthchance, {
  backoffDecider,
  decorrelated,
  exponential,
  fibonacci,
  fixed,
  immediate,
  linear,
  maxOf,
  randomBetween,
  sequence,
  sumOf,
} from 'nthchance';
import { finish, useFakeTimers } from '../support/time';
import { delaysOf, failing, seeded } from '../support/work';

useFakeTimers();

test.each([
  ['immediate', immediate(), [0, 0, 0, 0, 0]],
  ['a number', 70, [70, 70, 70, 70, 70]],
  ['fixed', fixed(70), [70, 70, 70, 70, 70]],
  ['linear', linear(100), [100, 200, 300, 400, 500]],
  ['linear with a step', linear(1000, 2000), [1000, 3000, 5000, 7000, 9000]],
  ['exponential', exponential(10), [10, 20, 40, 80, 160]],
  ['exponential with a factor', exponential(1000, 1.5), [1000, 1500, 2250, 3375, 5063]],
  ['fibonacci', fibonacci(10), [10, 10, 20, 30, 50]],
  ['randomBetween', randomBetween(100, 300), [200, 200, 200, 200, 200]],
  ['decorrelated', decorrelated(100), [200, 350, 575, 913, 1420]],
  ['sequence', sequence([5, 1, 9]), [5, 1, 9, 9, 9]],
  ['sumOf', sumOf(linear(100), randomBetween(0, 10), 1), [106, 206, 306, 406, 506]],
  ['maxOf', maxOf(fixed(250), linear(100)), [250, 250, 300, 400, 500]],
])('%s gives its waits to two runs at once', async (_, backoff, waits) => {
  const call = nthchance(failing()).with({ backoff, retries: 5, random: () => 0.5 });
  const runs = [call.start(), call.start()];
  await finish(Promise.allSettled(runs.map((run) => run.result)));
  expect(runs.map((run) => delaysOf(run.executions))).toEqual([waits, waits]);
});

test('called by hand, a random strategy uses Math.random', () => {
  jest.spyOn(Math, 'random').mockReturnValue(0.25);
  expect(randomBetween(0, 100)({ attempt: 1, lastDelay: 0 })).toBe(25);
});

test('decorrelated never goes below its base, however short the last wait was', () => {
  expect(decorrelated(100)({ attempt: 2, lastDelay: 1 }, () => 0.9)).toBe(100);
});

test('sequence keeps its own copy of the waits', () => {
  const waits = [1];
  const strategy = sequence(waits);
  waits[0] = 2;
  expect(strategy({ attempt: 1 })).toBe(1);
});

test.each([
  [() => fixed(-1), `fixed's "ms" must be a finite number >= 0; got -1`],
  [() => linear(1, NaN), `linear's "step" must be`],
  [() => exponential(1, '2'), `exponential's "factor" must be`],
  [() => fibonacci(), `fibonacci's "unit" must be`],
  [() => decorrelated(Infinity), `decorrelated's "base" must be`],
  [() => randomBetween(-1, 4), `randomBetween's "min" must be`],
  [() => randomBetween(5, 4), `randomBetween's "max" must be at least "min" (5); got 4`],
  [() => sequence([]), "sequence's waits must be an array that is not empty"],
  [() => sequence('12'), "sequence's waits must be"],
  [() => sequence([1, -2]), "sequence's wait 2 must be"],
  [() => sumOf([fixed(1)]), 'each argument of sumOf must be a strategy or a finite number >= 0'],
  [() => maxOf(-1), 'each argument of maxOf must be'],
])('bad parameters are refused (%#)', (make, message) => {
  expect(make).toThrow(message);
});

/** The decider's waits for attempts 1 to `count`, asked directly, as a real run could not sit them out. */
function waitsOf(options, count) {
  const decide = backoffDecider({ ...options, retries: Infinity, totalTimeout: Infinity });
  const last = { args: [], error: 'down' };
  const run = {
    last,
    executions: [last],
    attempt: 0,
    lastDelay: 0,
    elapsed: 0,
    remaining: Infinity,
    idempotent: true,
  };
  return Array.from({ length: count }, () => (run.attempt++, (run.lastDelay = decide(run).delay)));
}

test('for attempts 1 to 5,000 and any accepted options, each wait is finite and within 0 and maxDelay', () => {
  const ms = fc.oneof(
    fc.constantFrom(0, Number.MIN_VALUE, Number.MAX_VALUE),
    fc.nat(5000),
    fc.double({ min: 0, noNaN: true, noDefaultInfinity: true }),
  );
  const simple = fc.oneof(
    fc.constant(immediate()),
    ...[fixed, fibonacci, decorrelated].map((make) => ms.map(make)),
    ...[
      linear,
      exponential,
      (a, b) => randomBetween(Math.min(a, b), Math.max(a, b)),
      (...waits) => sequence(waits),
    ].map((make) => fc.tuple(ms, ms).map((pair) => make(...pair))),
  );
  const combined = fc
    .tuple(fc.constantFrom(sumOf, maxOf), fc.array(simple, { maxLength: 3 }))
    .map(([make, parts]) => make(...parts));
  const options = fc.record(
    {
      delayMultiplier: ms,
      maxDelay: fc.oneof(ms, fc.constant(Infinity)),
      maxDelayVariation: ms,
      backoff: fc.oneof(ms, simple, simple, combined),
      jitter: fc.oneof(fc.constantFrom('full', 'equal'), fc.double({ min: 0, max: 1, noNaN: true })),
    },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(options, fc.nat(), (chosen, seed) => {
      const { maxDelay = 10_000 } = chosen;
      return waitsOf({ ...chosen, random: seeded(seed) }, 5000).every(
        (wait) => Number.isFinite(wait) && wait >= 0 && wait <= maxDelay,
      );
    }),
    {
      seed: 3,
      numRuns: 120,
      examples: [
        [{ backoff: exponential(0) }, 1],
        [{ backoff: fibonacci(0) }, 1],
        [{ backoff: fibonacci(1), maxDelay: Infinity }, 1],
      ],
    },
  );
}, 60_000);

test('jittered waits at the cap are still spread out', () => {
  const spread = fc.constantFrom(
    { jitter: 'full' },
    { jitter: 'equal' },
    { jitter: 0.25 },
    { maxDelayVariation: 250 },
  );
  fc.assert(
    fc.property(spread, fc.integer({ min: 1000, max: 1e6 }), fc.nat(), (options, maxDelay, seed) => {
      const waits = waitsOf({ ...options, maxDelay, random: seeded(seed) }, 220).slice(20);
      // Waits are whole milliseconds, so some of 200 within a range of 250 fall together.
      expect(new Set(waits).size).toBeGreaterThan(120);
      expect(Math.max(...waits) - Math.min(...waits)).toBeGreaterThan(200);
    }),
    { seed: 4, numRuns: 50 },
  );
});
