import type { Run } from '../engine/run';
import { aFiniteDuration, check, isFunction } from '../values/check';
import { isFiniteDuration, LONGEST_WAIT } from '../values/durations';

/**
 * Gives the wait, in milliseconds, after the run's latest attempt. It holds no state, so one can serve any
 * number of runs. The default decider passes its `random` option.
 */
export type Strategy = (run: Pick<Run, 'attempt' | 'lastDelay'>, random?: () => number) => number;

const finite = (ms: number): number => Math.min(ms, LONGEST_WAIT);

const between = (low: number, high: number, random = Math.random): number => low + random() * (high - low);

function checkDurations(strategy: string, parameters: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(parameters)) {
    check(`${strategy}'s "${name}"`, value, aFiniteDuration);
  }
}

/** No wait: 0, 0, 0… I/O and timers still run between attempts. */
export function immediate(): Strategy {
  return () => 0;
}

/** The same wait every time. */
export function fixed(ms: number): Strategy {
  checkDurations('fixed', { ms });
  return () => ms;
}

/** `linear(1000, 2000)` waits 1000, 3000, 5000… `step` defaults to `first`. */
export function linear(first: number, step: number = first): Strategy {
  checkDurations('linear', { first, step });
  return (run) => finite(first + step * (run.attempt - 1));
}

/** `exponential(1000, 1.5)` waits 1000, 1500, 2250… `factor` defaults to 2. */
export function exponential(first: number, factor = 2): Strategy {
  checkDurations('exponential', { first, factor });
  return (run) => first && finite(first * factor ** (run.attempt - 1));
}

/** Waits 1, 1, 2, 3, 5… times `unit`. */
export function fibonacci(unit: number): Strategy {
  checkDurations('fibonacci', { unit });
  return (run) => {
    let [previous, current] = [0, unit];
    for (let step = 1; step < run.attempt && current > 0 && current < LONGEST_WAIT; step++) {
      [previous, current] = [current, previous + current];
    }
    return finite(current);
  };
}

/** A wait drawn evenly from `min` to `max`. */
export function randomBetween(min: number, max: number): Strategy {
  checkDurations('randomBetween', { min, max });
  check(`randomBetween's "max"`, max, [`at least "min" (${min})`, () => max >= min]);
  return (_run, random) => between(min, max, random);
}

/** A wait drawn evenly from `base` to three times the previous wait, or to three times `base` at first. */
export function decorrelated(base: number): Strategy {
  checkDurations('decorrelated', { base });
  return (run, random) => between(finite(base), finite(Math.max(base, 3 * (run.lastDelay || base))), random);
}

/** The given waits in turn, then the last one again and again. */
export function sequence(waits: readonly number[]): Strategy {
  check("sequence's waits", waits, [
    'an array that is not empty',
    () => Array.isArray(waits) && waits.length > 0,
  ]);
  const copy = [...waits];
  copy.forEach((wait, index) => check(`sequence's wait ${index + 1}`, wait, aFiniteDuration));
  return (run) => copy[Math.min(run.attempt, copy.length) - 1]!;
}

/** The sum of other strategies. A number stands for a fixed wait. */
export function sumOf(...strategies: (Strategy | number)[]): Strategy {
  return combine('sumOf', strategies, (sum, wait) => sum + wait);
}

/** The longest wait among other strategies. A number stands for a fixed wait. */
export function maxOf(...strategies: (Strategy | number)[]): Strategy {
  return combine('maxOf', strategies, Math.max);
}

function combine(
  name: string,
  parts: (Strategy | number)[],
  merge: (a: number, b: number) => number,
): Strategy {
  for (const part of parts) {
    check(`each argument of ${name}`, part, [
      'a strategy or a finite number >= 0',
      (value) => isFunction(value) || isFiniteDuration(value),
    ]);
  }
  return (run, random) =>
    finite(
      parts.reduce<number>(
        (total, part) => merge(total, typeof part === 'number' ? part : part(run, random)),
        0,
      ),
    );
}
