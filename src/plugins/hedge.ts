import type { Attempt } from '../engine/attempt';
import { AbortError } from '../engine/errors';
import type { Plugin, PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { judge } from '../failures/judge';
import { aFiniteDuration, aPositiveCount, check, checkOptions, type Rules } from '../values/check';

/** The options of `hedge`. */
export interface HedgeOptions {
  /** Milliseconds to wait before each copy. Put it near the 95th percentile of the latency. It has no default. */
  delay: number;
  /** How many copies may join one attempt. Default: 1. */
  copies?: number | undefined;
}

const rules: Rules<HedgeOptions> = { delay: aFiniteDuration, copies: aPositiveCount };

/**
 * Starts another copy of a slow attempt. The first success wins, and the others' signals abort. If all fail, the
 * decider gets the first failure. It never copies a run that is not idempotent, and copies spend from a budget in the same `use`.
 */
export function hedge(options: HedgeOptions): Plugin {
  const { delay, copies = 1 } = checkOptions(options, rules);
  check('option "delay"', delay, aFiniteDuration);

  function race(
    run: PluginRun,
    attempt: Attempt,
    next: (signal: AbortSignal) => Promise<unknown>,
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const controllers: AbortController[] = [];
      let running = 0;
      let failure: [Outcome, AbortController] | undefined;
      let cancelTimer: (() => void) | undefined;
      let decided = false;

      function stopAll(reason: unknown, except?: AbortController): void {
        cancelTimer?.();
        for (const controller of controllers) if (controller !== except) controller.abort(reason);
      }

      function decide(outcome: Outcome, winner: AbortController): void {
        decided = true;
        // Most attempts have no loser, and an error costs a stack trace.
        stopAll(controllers.length > 1 ? new AbortError() : undefined, winner);
        if ('error' in outcome) reject(outcome.error);
        else resolve(outcome.returnedValue);
      }

      function land(outcome: Outcome, controller: AbortController): void {
        running--;
        if (decided) return;
        const ending = judge(outcome, run.args);
        // A 404 is an answer, and every copy would get the same.
        if (ending === 'ok' || ending === 'own-fault') return decide(outcome, controller);
        // The decider should hear of a real failure, not of a copy that was refused.
        if (!failure || judge(failure[0]) === 'never-started') failure = [outcome, controller];
        // Every copy so far has failed. Whether and when to try again is now up to the decider.
        if (!running) decide(...failure);
      }

      function launch(): void {
        const controller = new AbortController();
        running++;
        if (controllers.push(controller) <= copies) cancelTimer = run.clock.setTimer(launchCopy, delay);
        next(controller.signal).then(
          (returnedValue) => land({ returnedValue }, controller),
          (error: unknown) => land({ error }, controller),
        );
      }

      function launchCopy(): void {
        const { use } = run.policy;
        try {
          if (use.some((plugin) => plugin.allowCopy?.(run) === false)) return;
          for (const plugin of use) plugin.onCopy?.(run);
        } catch (error) {
          // This is a timer's callback, where nothing else would catch it.
          return run.abort(error);
        }
        launch();
      }

      run.onAttemptEnd(attempt, ({ outcome }) => {
        if (decided) return;
        decided = true;
        stopAll(contentOf(outcome));
        reject(contentOf(outcome));
      });
      if (!decided) launch();
    });
  }

  return {
    neverAborts: true,
    wrapAttempt: (run, attempt, next) => (run.idempotent ? race(run, attempt, next) : next()),
  };
}
