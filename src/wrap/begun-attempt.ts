import type { LiveAttempt, Task } from '../engine/attempt';
import type { Plugin } from '../engine/plugin';
import type { Policy } from '../engine/policy';

/**
 * For a run whose first attempt is work that is under way already. Plugins are shown that attempt, but cannot
 * hold it back or refuse it: the caller must hear how the work came out.
 */
export function withBegunAttempt(policy: Policy, task: Task): [Policy, Task] {
  /** Its number, which is not 1 in a run that goes on from another's records. */
  let first: number | undefined;
  let reachedTask = false;
  let bypass: Promise<unknown> | undefined;
  const begun: Plugin = {
    checkAttempt(_run, attempt) {
      if (attempt.number === (first ??= attempt.number)) (attempt as LiveAttempt).markStarted();
    },
    wrapAttempt(run, attempt, next) {
      const throughPlugins = next();
      if (attempt.number !== first || reachedTask) return throughPlugins;
      throughPlugins.catch(() => {});
      return (bypass = Promise.resolve(task(undefined, run.args as unknown[], attempt as LiveAttempt)));
    },
  };
  return [
    { ...policy, use: [begun, ...policy.use] },
    (thisArg, args, attempt) => {
      const isBegun = attempt.number === first && !reachedTask;
      reachedTask = true;
      // A plugin that kept it in a queue has let it through after all.
      return isBegun && bypass ? bypass : task(thisArg, args, attempt);
    },
  ];
}
