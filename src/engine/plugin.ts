import type { Attempt, AttemptEnd } from './attempt';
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
    /** The plugins of the current attempt, outermost first. Those inside a `perKey` follow it. */
    readonly use: readonly Plugin[];
    /** Whether an outcome means that the other side is unwell: any error, or over HTTP a 503 but no 404. */
    readonly isFailure: (outcome: Outcome) => boolean;
    /** As in the options, and `Infinity` without one. */
    readonly attemptTimeout: number;
    /** As in the options, and `Infinity` without one. */
    readonly deadline: number;
    /** As in the options. */
    readonly unref: boolean;
    /** Over HTTP, the URL that an attempt with these arguments goes to. */
    readonly urlOf?: (args: readonly unknown[]) => string;
  };
  /** The plugin that is holding the current attempt back, if one is. */
  readonly heldBy?: Plugin | undefined;
  /** How many records `historyLimit` has dropped. */
  readonly omitted: number;
  /** What ended the attempts. `'exception'` is a decider or hook that threw. */
  readonly endedBy: 'decision' | 'abort' | 'deadline' | 'exception' | undefined;
  /** Whether `fallback` was called. */
  readonly usedFallback: boolean;
  /** What the caller gets, once the run has settled. */
  readonly outcome: Outcome | undefined;
  /**
   * Tells `listener` once how an attempt ended, even if the function never settles or was never called.
   * @param attempt The one that the plugin's hook was given.
   */
  onAttemptEnd(attempt: Attempt, listener: (end: AttemptEnd) => void): void;
}

/**
 * Sits around attempts and decisions, often for many functions at once. Every hook is optional. Only
 * `beforeAttempt` and `wrapAttempt` may be async. An error from those two or from `checkAttempt` fails the
 * attempt; from any other, the run.
 */
export interface Plugin {
  /** What `explain` and logs call it when it holds an attempt. */
  readonly holderName?: string;
  /** Surrounds the start of a run, to count it or to give it an async context. Must call `next` at once. */
  wrapRun?(run: PluginRun, next: () => void): void;
  /**
   * Throws if it would refuse the attempt now, and spends nothing. Every plugin is asked before any may hold the
   * attempt, and again each time that one lets it go. A refused attempt gets no `beforeAttempt`, and no `wrapAttempt`
   * from a plugin that has this hook or that one.
   * @param hasPassed Whether this plugin has let the attempt through already, so that it need not find room for it.
   */
  checkAttempt?(run: PluginRun, attempt: Attempt, hasPassed: boolean): void;
  /**
   * Called before each attempt. It may refuse the attempt (throw), or hold it until a promise resolves. A hold
   * counts towards `deadline`, but not towards `attemptTimeout`, `totalTimeout` or the attempt's duration.
   */
  beforeAttempt?(run: PluginRun, attempt: Attempt): PromiseLike<unknown> | undefined | void;
  /**
   * Surrounds an attempt, and may refuse it (throw), delay it, or call `next` more than once, each time with
   * a signal for that copy. `next` follows the function itself, which may outlast the attempt:
   * `run.onAttemptEnd` says when the run has stopped waiting for it.
   */
  wrapAttempt?(run: PluginRun, attempt: Attempt, next: (signal?: AbortSignal) => Promise<unknown>): unknown;
  /** Sees each decision, innermost plugin first, and may return another to overrule it. */
  review?(run: PluginRun, decision: DeciderOutcome): DeciderOutcome | undefined;
  /** Told of a retry that no plugin overruled, in the same tick as `review`. */
  onRetry?(run: PluginRun, decision: TryAgainDecision): void;
  /**
   * Asked by the default decider when the other side has asked for a wait of `ms`. `true` promises to hold the next
   * attempt that long, so the decider leaves the hint out of its own wait.
   */
  takeHint?(run: PluginRun, ms: number): boolean;
  /**
   * Asked by the default decider where no `retries` was given: how many of the run's attempts failed only because the other
   * side had no room. Those spend no retry, and do not lengthen the backoff.
   */
  excusedAttempts?(run: PluginRun): number;
  /**
   * For how many milliseconds from now it expects to hold the run's next attempt, or still the one that it is holding.
   * `undefined` if it cannot tell.
   */
  expectedHold?(run: PluginRun): number | undefined;
  /**
   * Asked before each wait. To take the wait over, as a job queue does, give the outcome that this run ends with.
   * It gets no fallback.
   */
  takeWait?(run: PluginRun, ms: number): Outcome | undefined;
  /** Asked by a plugin that wants to run an extra copy of an attempt. One `false` forbids it. */
  allowCopy?(run: PluginRun): boolean;
  /** Told of a copy that every plugin allowed. */
  onCopy?(run: PluginRun): void;
  /** Told once that the run has settled, whatever ended it, innermost plugin first. */
  onEnd?(run: PluginRun, outcome: Outcome): void;
  /** Whether it would be a loss to forget its state now, such as a spent quota or a cooldown. `perKey` then keeps it. */
  isInForce?(): boolean;
  /** Called by `perKey` when it forgets this plugin, which should then stop any background work. */
  dispose?(): void;
  /** `true` promises that it aborts no run while an attempt is in flight, so `retryFetch` needs no signal for it. */
  readonly neverAborts?: boolean;
}
