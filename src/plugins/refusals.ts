import type { PluginRun } from '../engine/plugin';
import { registry } from '../engine/registry';
import { hasBorrowedCause } from '../failures/borrowed-cause';
import { diagnose } from '../failures/diagnose';
import { read } from '../values/read';

/** A circuit breaker refused the attempt. `cause` is the call's previous error, if it had one. */
export class CircuitOpenError extends Error {
  override readonly name = 'CircuitOpenError';
  /** Milliseconds until the breaker lets probes through; 0 if they are out already. */
  readonly cooldownLeft: number;

  constructor(cooldownLeft = 0, options?: { cause?: unknown }) {
    super('the circuit is open', options);
    this.cooldownLeft = cooldownLeft;
  }
}

/** A bulkhead refused the attempt, as its slots and its queue were full. */
export class BulkheadFullError extends Error {
  override readonly name = 'BulkheadFullError';

  constructor() {
    super('the bulkhead and its queue are full');
  }
}

/** A throttle refused the attempt, as it could not have been served in time. */
export class ThrottledError extends Error {
  override readonly name = 'ThrottledError';
  /** Milliseconds until the throttle expects to let attempts through, if it knows. */
  readonly wait: number | undefined;

  constructor(
    message = 'the throttle refused the attempt',
    options?: { wait?: number | undefined; cause?: unknown },
  ) {
    super(message, options);
    this.wait = options?.wait;
    // Known by this mark and not by its name, which users' own errors for a 429 may have too.
    registry.stops.set(this, 'throttled');
  }
}

/** The `cause` for a refusal. Never an earlier refusal: a run that is refused for hours would chain them all. */
export function lastErrorOf({ last }: PluginRun): { cause: unknown } | undefined {
  if (!last || !('error' in last) || hasBorrowedCause(last.error)) return undefined;
  const cause = diagnose(last.error)?.ending === 'never-started' ? read(last.error, 'cause') : last.error;
  return cause === undefined ? undefined : { cause };
}
