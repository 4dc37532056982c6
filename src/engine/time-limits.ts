import { TimeoutError } from './errors';
import type { PluginRun } from './plugin';

/** The timers of a run that has a `deadline` or an `attemptTimeout`. */
export interface TimeLimits {
  cancelDeadline?: () => void;
  /** Rejects what the loop is waiting for. */
  interrupt?: (error: unknown) => void;
}

/** Starts the timer of the deadline, if there is one. */
export function limitRun({ clock, policy, remaining }: PluginRun, onDeadline: () => void): TimeLimits {
  return remaining < Infinity
    ? { cancelDeadline: clock.setTimer(onDeadline, remaining, undefined, policy.unref) }
    : {};
}

/** Starts the timer of an attempt's timeout, if there is one, and gives the function that cancels it. */
export function limitAttempt(
  { clock, policy }: PluginRun,
  onTimeout: (error: TimeoutError) => void,
): (() => void) | undefined {
  const ms = policy.attemptTimeout;
  return ms < Infinity
    ? clock.setTimer(() => onTimeout(new TimeoutError('attemptTimeout', ms)), ms)
    : undefined;
}

export function deadlineError({ last, policy }: PluginRun): TimeoutError {
  return new TimeoutError('deadline', policy.deadline, last && 'error' in last ? { cause: last.error } : {});
}
