import { toMilliseconds } from '../engine/clock';
import type { History } from '../engine/history';
import type { Run } from '../engine/run';

/** Attempts in a row that the limits on retries and on time apply to. */
export type Streak = [attempts: number, ms: number];

/** For each run, the streak that went before its latest healthy attempt. The history may have dropped that. */
const forgiven = new WeakMap<Run, Streak>();

/** The attempts and the time since the call's start, or since an attempt that lasted `resetAfter`. Holds do not count. */
export function streakOf(run: Run & { history?: History }, resetAfter?: number): Streak {
  const { attempt, executions, last } = run;
  const spent = run.elapsed - (run.history?.heldFor ?? 0);
  let before = forgiven.get(run) ?? [-1, 0];
  if (resetAfter) {
    executions.forEach(({ startTime, finishTime }, index) => {
      const earlier = index && attempt - executions.length + index;
      if (earlier > before[0] && toMilliseconds(finishTime - startTime) >= resetAfter) {
        forgiven.set(run, (before = [earlier, spent - toMilliseconds(last.finishTime - finishTime)]));
      }
    });
  }
  return [attempt - Math.max(0, before[0]), spent - before[1]];
}
