import type { Attempt } from '../engine/attempt';
import type { PluginRun } from '../engine/plugin';
import type { Outcome } from '../engine/records';
import { exceededLimit } from '../values/read';

/**
 * For `wrapAttempt`: calls `next`, and reports once how the attempt came out. If the run stops waiting for it
 * first, that is reported at once, as the function may never settle. `cancelled` is true where that was no
 * fault of the attempt: the caller aborted, or another copy won.
 */
export async function watchAttempt(
  run: PluginRun,
  { signal }: Attempt,
  next: () => Promise<unknown>,
  report: (outcome: Outcome, cancelled: boolean) => void,
): Promise<unknown> {
  let reported = false;
  function reportOnce(outcome: Outcome, cancelled = false): void {
    if (reported) return;
    reported = true;
    signal.removeEventListener('abort', onAbort);
    report(outcome, cancelled);
  }
  const onAbort = (): void =>
    reportOnce({ error: signal.reason }, run.endedBy === 'abort' || !exceededLimit(signal.reason));

  if (signal.aborted) onAbort();
  else signal.addEventListener('abort', onAbort);
  try {
    const returnedValue = await next();
    reportOnce({ returnedValue });
    return returnedValue;
  } catch (error) {
    reportOnce({ error });
    throw error;
  }
}
