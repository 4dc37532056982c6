import type { LiveAttempt, Task } from './attempt';
import { AbortError } from './errors';
import type { Plugin, PluginRun } from './plugin';
import type { Policy } from './policy';

/** A run, as the walks over its plugins see it. */
export interface WalkedRun extends PluginRun {
  args: unknown[];
  /** Its `use` may change during a walk, as a `perKey` puts the plugins of a key there. */
  policy: Policy;
  heldBy: Plugin | undefined;
}

/** A plugin's answer to `checkAttempt`: its place in `use`, and what it threw. */
export type Refusal = readonly [index: number, error: unknown];

/** Calls `begin` once, inside the `wrapRun` of each plugin but those that the run has `entered` before. */
export function startThrough(run: PluginRun, begin: () => void, entered?: readonly Plugin[]): void {
  let hasBegun = false;
  const from = (index: number): void => {
    if (hasBegun) return;
    const plugin = run.policy.use[index++];
    hasBegun = !plugin;
    if (!plugin) begin();
    else if (plugin.wrapRun && !entered?.includes(plugin)) plugin.wrapRun(run, () => from(index));
    else from(index);
  };
  from(0);
  if (!hasBegun) throw new TypeError('nthchance: wrapRun must call next() at once');
}

/**
 * Asks each plugin whether it would refuse the attempt now.
 * @param held How many plugins the attempt has passed in the walk over `beforeAttempt`.
 * @param wrapped The same for `wrapAttempt`.
 */
export function findRefusal(
  run: WalkedRun,
  attempt: LiveAttempt,
  held: number,
  wrapped: number,
): Refusal | undefined {
  // Work that has begun is past refusing.
  for (let index = 0; index < run.policy.use.length && !attempt.started; index++) {
    const plugin = run.policy.use[index]!;
    try {
      plugin.checkAttempt?.(run, attempt, index < (plugin.beforeAttempt ? held : wrapped));
    } catch (error) {
      return [index, error];
    }
  }
  return undefined;
}

/**
 * Calls `task` inside the `wrapAttempt` of each plugin from `index` on. A refused attempt goes only as far as the
 * plugin that refused it, and passes by those that might hold it. The others may trace it, or answer it from a cache.
 */
export function attemptThrough(
  run: WalkedRun,
  attempt: LiveAttempt,
  task: Task,
  thisArg: unknown,
  refusal: Refusal | undefined,
  index = 0,
): unknown {
  if (refusal && index >= refusal[0]) throw refusal[1];
  const plugin = run.policy.use[index++];
  // A plugin that delayed the attempt must not start work that nobody waits for.
  if (!plugin && attempt.ended) throw new AbortError();
  // Whichever plugin the walk stops at is holding the attempt.
  run.heldBy &&= plugin;
  if (!plugin) {
    attempt.markStarted();
    return task(thisArg, run.args, attempt);
  }
  if (!plugin.wrapAttempt || (refusal && (plugin.checkAttempt ?? plugin.beforeAttempt))) {
    return attemptThrough(run, attempt, task, thisArg, refusal, index);
  }
  let wasHeld = false;
  const inner = (branch: LiveAttempt): unknown => {
    const latest = refusal ?? (wasHeld ? findRefusal(run, attempt, Infinity, index) : undefined);
    return attemptThrough(run, branch, task, thisArg, latest, index);
  };
  const result = plugin.wrapAttempt(run, attempt, (signal) => attempt.branch(inner, signal));
  wasHeld = true;
  return result;
}
