import { systemClock } from '../../engine/clock';
import type { PluginRun } from '../../engine/plugin';
import { reasonToStop } from '../../failures/permanent';
import { isDuration } from '../../values/durations';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';

// When a job goes back to the queue without having made an attempt, and for how long.

/** A job that goes back. `wait` is what the plugin named, or 0. */
export interface TurnedAway {
  readonly wait: number;
  readonly why: unknown;
}

/** A job that is held takes up a place in its worker. Shorter holds are worth that, as they keep a throttle's line full. */
const LONGEST_HOLD = 2000;
const WATCH_INTERVAL = 100;
/** An error that may not be a refusal at all, or that may never pass, goes to the decider after this long. */
const LONGEST_DOUBT = 600_000;
const SHORTEST_ABSENCE = 1000;
const WIDEST_SPREAD = 300_000;

/**
 * Whether an attempt's error only means "not now".
 * @param hasRun Whether the processor was called. Its own calls may have been refused, perhaps after some of the work.
 * @param refusedFor For how many milliseconds the job has been going back already.
 */
export function refusalIn(
  error: unknown,
  hasRun: boolean,
  idempotent: boolean,
  refusedFor: number,
): TurnedAway | undefined {
  const [reason, name] = [reasonToStop(error), read(error, 'name')];
  if (reason === 'permanent' || name === 'UnrecoverableError') return undefined;
  // The built-in decider never retries these two. It does retry a full bulkhead, which the job itself may have filled.
  const stopsRetries = reason === 'circuit-open' || reason === 'throttled';
  if (hasRun && !(stopsRetries && idempotent)) return undefined;
  const isKnown = stopsRetries || name === 'BulkheadFullError';
  const wait = stopsRetries && read(error, reason === 'circuit-open' ? 'cooldownLeft' : 'wait');
  if (isDuration(wait)) return { wait, why: error };
  return (isKnown && !hasRun) || refusedFor < LONGEST_DOUBT ? { wait: 0, why: error } : undefined;
}

/** Calls `giveUp` if the hold of the run's attempt will be long, or has been, or once `mustStop` says so. */
export function watchHold(
  run: PluginRun,
  mustStop: () => boolean,
  giveUp: (away?: TurnedAway) => void,
): void {
  const look = (heldFor: number): void => {
    const plugin = run.heldBy;
    if (!plugin || run.outcome) return;
    if (mustStop()) return giveUp();
    const wait = quietly(() => plugin.expectedHold?.(run)) ?? 0;
    // A plugin with neither hook may be doing slow work of its own, which would take as long the next time.
    const isLine = !!(plugin.expectedHold ?? plugin.checkAttempt);
    if (isLine && (wait || heldFor) > LONGEST_HOLD) {
      return giveUp({ wait, why: `held by ${plugin.holderName ?? 'a plugin'}` });
    }
    systemClock.setTimer(() => look(heldFor + WATCH_INTERVAL), WATCH_INTERVAL, undefined, true);
  };
  look(0);
}

/** Jobs that go back together must not return together. The longer that has gone on, the larger the backlog must be. */
export function absenceOf({ wait }: TurnedAway, refusedFor: number): number {
  const spread = Math.min(Math.max(SHORTEST_ABSENCE, wait / 10, refusedFor / 4), WIDEST_SPREAD);
  return Math.max(wait, SHORTEST_ABSENCE) + Math.random() * spread;
}
