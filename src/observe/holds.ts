import { toMilliseconds } from '../engine/clock';
import type { Plugin, PluginRun } from '../engine/plugin';
import { isFiniteDuration } from '../values/durations';
import { quietly } from '../values/quietly';
import { read, readText } from '../values/read';
import { safeText } from './safe-text';

/** A plugin that keeps an attempt waiting. */
export interface Hold {
  /** The plugin's `holderName`, or `'a plugin'`. */
  by: string;
  /** For how many milliseconds from now, if the plugin can tell. */
  expected?: number;
}

/** When each plugin's latest pause that has been reported ends. */
export type ReportedPauses = WeakMap<Plugin, number>;

const nameOf = (plugin: Plugin): string => safeText(readText(plugin, 'holderName'), false) || 'a plugin';

/** 0 if the plugin expects no hold, or cannot tell. */
function expectedBy(plugin: Plugin, run: PluginRun): number {
  const expected = quietly(() => plugin.expectedHold?.(run));
  return isFiniteDuration(expected) ? expected : 0;
}

export function currentHold(run: PluginRun): Hold | undefined {
  const plugin = run.heldBy;
  if (!plugin) return undefined;
  const expected = expectedBy(plugin, run);
  return { by: nameOf(plugin), ...(expected > 0 && { expected }) };
}

/** The longest hold that the run's next attempt can expect, if that outlasts the `delay` before it. */
export function comingHold(run: PluginRun, delay: number): Required<Hold> | undefined {
  let longest: Required<Hold> | undefined;
  for (const plugin of run.policy.use) {
    const expected = expectedBy(plugin, run);
    if (expected > (longest?.expected ?? delay)) longest = { by: nameOf(plugin), expected };
  }
  return longest;
}

/** The pauses of the run's plugins, such as a throttle's, that are not in `reported`. They are then. */
export function newPauses(run: PluginRun, reported: ReportedPauses): Required<Hold>[] {
  return run.policy.use.flatMap((plugin) => {
    const expected = read(plugin, 'pausedFor');
    if (!isFiniteDuration(expected) || !expected) return [];
    const now = toMilliseconds(run.clock.now());
    if (now < (reported.get(plugin) ?? -Infinity)) return [];
    // Timers and clocks round, so the same pause may seem to last a little longer at the next look.
    reported.set(plugin, now + expected + 1);
    return [{ by: nameOf(plugin), expected }];
  });
}
