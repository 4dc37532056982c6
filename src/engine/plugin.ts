import type { Attempt } from './attempt';
import type { Clock } from './clock';
import type { DeciderOutcome, TryAgainDecision } from './decisions';
import type { Outcome } from './records';
import type { Run } from './run';

/** A run, with what a plugin needs beyond a decider's view of it. */
export interface PluginRun extends Run {
  /** The arguments of the attempt in flight, or of the next one. */
  readonly args: readonly unknown[];
  /** The run's time and timers. */
  readonly clock: Clock;
  readonly policy: {
    /** All the run's plugins, outermost first. */
    readonly use: readonly Plugin[];
    /** Whether an outcome means that the other side is unwell: any error, or over HTTP a 503 but no 404. */
    readonly isFailure: (outcome: Outcome) => boolean;
  };
  /** How many records `historyLimit` has dropped. */
  readonly omitted: number;
  /** What ended the attempts. `'exception'` is a decider or hook that threw. */
  readonly endedBy: 'decision' | 'abort' | 'deadline' | 'exception' | undefined;
  /** Whether `fallback` was called. */
  readonly usedFallback: boolean;
  /** What the caller gets, once the run has settled. */
  readonly outcome: Outcome | undefined;
}

/**
 * Sits around attempts and decisions, often for many functions at once. Every hook is optional, and all
 * but `wrapAttempt` are synchronous. An error from `wrapAttempt` fails the attempt; from any other, the run.
 */
export interface Plugin {
  /** Surrounds the start of a run, to count it or to give it an async context. Must call `next` at once. */
  wrapRun?(run: PluginRun, next: () => void): void;
  /**
   * Surrounds an attempt, and may refuse it (throw), delay it, or call `next` more than once, each time with
   * a signal for that copy. `next` follows the function itself, which may outlast the attempt:
   * `attempt.signal` says when the run has stopped waiting for it.
   */
  wrapAttempt?(run: PluginRun, attempt: Attempt, next: (signal?: AbortSignal) => Promise<unknown>): unknown;
  /** Sees each decision, innermost plugin first, and may return another to overrule it. */
  review?(run: PluginRun, decision: DeciderOutcome): DeciderOutcome | undefined;
  /** Told of a retry that no plugin overruled, in the same tick as `review`. */
  onRetry?(run: PluginRun, decision: TryAgainDecision): void;
  /** Asked by a plugin that wants to run an extra copy of an attempt. One `false` forbids it. */
  allowCopy?(run: PluginRun): boolean;
  /** Told of a copy that every plugin allowed. */
  onCopy?(run: PluginRun): void;
  /** Told once that the run has settled, whatever ended it, innermost plugin first. */
  onEnd?(run: PluginRun, outcome: Outcome): void;
}

/** Calls `work` inside the `wrapAttempt` of each plugin. */
export function attemptThrough(
  run: PluginRun,
  attempt: Attempt,
  work: (attempt: Attempt) => unknown,
): unknown {
  return run.policy.use.reduceRight<typeof work>(
    (next, plugin) =>
      plugin.wrapAttempt
        ? (outer) =>
            plugin.wrapAttempt!(
              run,
              outer,
              async (signal) => await next(signal ? { signal, number: outer.number } : outer),
            )
        : next,
    work,
  )(attempt);
}
