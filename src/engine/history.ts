import type { PluginRun } from './plugin';
import type { Policy } from './policy';
import type { ExecutionRecord } from './records';

/** A run, with its place in the order of all attempts. Clocks cannot give that: they differ, and stand still. */
export interface OrderedRun extends PluginRun {
  readonly policy: Policy;
  readonly firstTick: number;
  readonly lastTick: number;
}

interface Registry {
  readonly runs: WeakMap<object, OrderedRun>;
  ticks: number;
}

/** Global, so that the ESM and the CommonJS copy of the library know each other's runs. */
export const registry: Registry = ((globalThis as Record<symbol, Registry | undefined>)[
  Symbol.for('nthchance.registry.1')
] ??= { runs: new WeakMap(), ticks: 0 });

/** The key under which a wrapped function gives its latest run. */
export const LATEST_RUN: unique symbol = Symbol.for('nthchance.latestRun');

export function remember(subject: unknown, run: OrderedRun): void {
  if (Object(subject) === subject) registry.runs.set(subject as object, run);
}

export function runOf(subject: unknown): OrderedRun | undefined {
  return registry.runs.get(subject as object);
}

/**
 * The records of the latest run that ended with this object, or `undefined`. Known are errors, the responses
 * of `retryFetch` and `retryAxios`, and any other result that took more than one attempt.
 */
export function historyOf(errorOrResponse: unknown): readonly ExecutionRecord[] | undefined {
  return runOf(errorOrResponse)?.executions;
}
