import type { Awaitable } from '../values/thenable';
import type { SignalSource } from './abort';
import type { Clock } from './clock';
import type { Decider, TryAgainDecision } from './decisions';
import type { Plugin } from './plugin';
import type { Outcome } from './records';
import type { Run } from './run';

/** Everything that governs a run: checked once, with defaults filled in, and shared by many runs. */
export interface Policy<Args extends unknown[] = unknown[], Result = unknown> {
  /** The same for all calls of one wrapped function, though an adapter may vary the rest for each. */
  readonly id: object;
  readonly decider: Decider<Args, Result>;
  readonly signals: readonly SignalSource<Args>[];
  readonly attemptTimeout: number;
  readonly deadline: number;
  /** How many milliseconds into the run the deadline starts to count. A resumed stream sets it. */
  readonly deadlineStart?: number;
  readonly unref: boolean;
  readonly onRetry: ((run: Run<Args, Result>, decision: TryAgainDecision<Args>) => unknown) | undefined;
  readonly fallback: ((error: unknown, run: Run<Args, Result>) => Awaitable<Result>) | undefined;
  readonly idempotent: boolean;
  readonly name: string;
  readonly historyLimit: number;
  readonly use: readonly Plugin[];
  readonly clock: Clock;
  /** Over HTTP, where an attempt with these arguments goes. */
  readonly urlOf?: (args: readonly unknown[]) => string;
  readonly isFailure: (outcome: Outcome) => boolean;
}

/** The same policy, with one more signal that aborts the run. */
export function withSignal(policy: Policy, signal: AbortSignal | null | undefined): Policy {
  return signal ? { ...policy, signals: [...policy.signals, signal] } : policy;
}
