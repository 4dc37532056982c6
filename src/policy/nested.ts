import { Execution } from '../engine/execution';
import { runOf } from '../engine/registry';

/** Whether `error` comes from a call that the run's last attempt made, and that has spent retries on it. */
export function isNestedFailure(error: unknown, run: Execution): boolean {
  const inner = runOf(error);
  if (!inner || inner.endedBy === 'abort' || inner.history.serial <= run.history.attemptSerial) return false;
  if (inner.attempt < 2) return inner.last?.decision?.reason === 'nested';
  // Two calls of a function that always throws the same object share an error, though neither is inside the other.
  return inner.policy.id !== run.policy.id || inner.executions[0]!.error !== error;
}
