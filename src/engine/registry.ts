import type { PluginRun } from './plugin';
import type { Policy } from './policy';
import type { ExecutionRecord } from './records';

/** Calls a function that retries, and aborts that one call when `signal` aborts. */
export type AbortableCall = (thisArg: unknown, args: unknown[], signal?: AbortSignal) => unknown;

/** What may be read of a run that another copy of the library has made. */
export interface KnownRun extends PluginRun {
  readonly policy: Policy;
  readonly history: { readonly serial: number };
}

interface Registry {
  /** The run that ended with each error or result. */
  readonly runs: WeakMap<object, { deref(): KnownRun | undefined }>;
  /** The errors that no built-in decider retries, each with the reason to stop. */
  readonly stops: WeakMap<object, string>;
  /** The functions that this library has made. */
  readonly wrappers: WeakMap<object, AbortableCall>;
  /** How many runs have started. */
  runCount: number;
}

/** Global, so that the ESM and the CommonJS copy of the library know each other's runs. */
export const registry: Registry = ((globalThis as Record<symbol, Registry | undefined>)[
  Symbol.for('nthchance.registry.2')
] ??= { runs: new WeakMap(), stops: new WeakMap(), wrappers: new WeakMap(), runCount: 0 });

/** The key under which a wrapped function gives its latest run. */
export const LATEST_RUN: unique symbol = Symbol.for('nthchance.latestRun');

/**
 * Notes that `run` ended with `subject`. A result must hold its run weakly. Otherwise a pooled socket keeps its
 * first result, whose history has errors that keep earlier sockets, and so on in a chain with no end.
 */
export function remember(subject: unknown, run: KnownRun, weakly?: boolean): void {
  if (Object(subject) !== subject) return;
  registry.runs.set(
    subject as object,
    weakly && globalThis.WeakRef ? new WeakRef(run) : { deref: () => run },
  );
}

export function runOf(subject: unknown): KnownRun | undefined {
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
