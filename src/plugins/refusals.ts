import { contentOf, type Outcome } from '../engine/records';
import { readText } from '../values/read';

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

/** A refusal never reached the other side, so it says nothing of its health. */
export function isRefusal(outcome: Outcome): boolean {
  return (
    'error' in outcome &&
    ['CircuitOpenError', 'BulkheadFullError'].includes(readText(contentOf(outcome), 'name'))
  );
}
