import type { PluginRun } from './plugin';
import type { Policy } from './policy';
import type { ExecutionRecord } from './records';

/**
 * A run, with how many runs had started when it did and when its last attempt did. Clocks cannot give that
 * order: they differ from run to run, and may stand still.
 */
export interface OrderedRun extends PluginRun {
  readonly policy: Policy;
  readonly firstTick: number;
  readonly lastTick: number;
}

interface Registry {
  readonly runs: WeakMap<object, { deref(): OrderedRun | undefined }>;
  ticks: number;
}

/** Global, so that the ESM and the CommonJS copy of the library know each other's runs. */
export const registry: Registry = ((globalThis as Record<symbol, Registry | undefined>)[
  Symbol.for('nthchance.registry.1')
] ??= { runs: new WeakMap(), ticks: 0 });

/** The key under which a wrapped function gives its latest run. */
export const LATEST_RUN: unique symbol = Symbol.for('nthchance.latestRun');

/**
 * Notes that `run` ended with `subject`. A result must hold its run weakly: whatever keeps the result, such as
 * a pooled socket, may itself be kept by the errors in the next call's history, in a chain with no end.
 */
export function remember(subject: unknown, run: OrderedRun, weakly?: boolean): void {
  if (Object(subject) !== subject) return;
  registry.runs.set(
    subject as object,
    weakly && globalThis.WeakRef ? new WeakRef(run) : { deref: () => run },
  );
}

export function runOf(subject: unknown): OrderedRun | undefined {
  return registry.runs.get(subject as object)?.deref();
}

/**
 * The records of the latest run that ended with this object, or `undefined`. An error, or a response of
 * `retryFetch` or `retryAxios`, keeps them for as long as it lives. For any other result, ask as soon as it
 * comes; one that came from the first attempt has none.
 */
export function historyOf(errorOrResponse: unknown): readonly ExecutionRecord[] | undefined {
  const run = runOf(errorOrResponse);
  // So that `explain` can tell as much from the records as from the error.
  if (run) remember(run.executions, run);
  return run?.executions;
}
