import { runOf, type OrderedRun } from '../engine/history';

/** Whether `error` comes from a call that the run's last attempt made, and that has spent retries on it. */
export function isNestedFailure(error: unknown, run: OrderedRun): boolean {
  const inner = runOf(error);
  if (!inner || inner.firstTick <= run.lastTick) return false;
  if (inner.attempt < 2) return inner.last?.decision?.reason === 'nested';
  // A function that throws one object again and again: that call ran beside this one, not inside it.
  return inner.policy.id !== run.policy.id || inner.executions[0]!.error !== error;
}
