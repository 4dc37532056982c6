import type { AttemptEnd } from '../engine/attempt';
import type { PluginRun } from '../engine/plugin';
import type { Outcome } from '../engine/records';
import { ALL_TABLES } from './families/index';
import { diagnoseAbort, diagnoseAttempt, diagnoseOutcome } from './outcome';
import { bringing } from './tables';
import type { Ending } from './verdicts';

export { countsAgainstService } from './verdicts';

/**
 * How an outcome ended, for any client. The breaker, hedging, logs and traces share this judgement with the throttle.
 * @param args The attempt's arguments, which may hold a signal of the caller's.
 */
export const judge = /* @__PURE__ */ bringing(
  ALL_TABLES,
  (outcome: Outcome, args?: readonly unknown[]): Ending => diagnoseOutcome(outcome, args).ending,
);

/** As `judge`, with what only the engine knows of an attempt. */
export const judgeAttempt = /* @__PURE__ */ bringing(
  ALL_TABLES,
  (end: AttemptEnd, run: PluginRun): Ending => diagnoseAttempt(end, run).ending,
);

export function endingOfAbort(reason: unknown): 'failed' | 'cancelled' {
  return diagnoseAbort(reason).ending;
}
