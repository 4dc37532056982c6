import type { Attempt } from '../engine/attempt';
import type { Outcome } from '../engine/records';

/**
 * For `wrapAttempt`: calls `next`, and reports once how the attempt came out. If the run stops waiting for it
 * first, that is reported at once, as the function may never settle.
 */
export async function watchAttempt(
  { signal }: Attempt,
  next: () => Promise<unknown>,
  report: (outcome: Outcome, abandoned: boolean) => void,
): Promise<unknown> {
  let reported = false;
  function reportOnce(outcome: Outcome, abandoned = false): void {
    if (reported) return;
    reported = true;
    signal.removeEventListener('abort', onAbort);
    report(outcome, abandoned);
  }
  const onAbort = (): void => reportOnce({ error: signal.reason }, true);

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
