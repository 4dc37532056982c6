import type { Evidence } from '../store';
import { exceedsRate, type TripSettings } from './trip-rule';

/** Reports are up to one sync old, so a success this recent may have been followed by more. */
const RECENT = 450;
/** How long a member that has been quiet may take to report its first success. */
const FIRST_REPORT = 300;
/** Successes that were in flight when an outage began may come this long after its first failures. */
const OVERLAP = 1000;
/** A member whose last attempt succeeded this recently outvotes one that is failing. */
const HEALTHY_FOR = 3000;

/**
 * Whether the evidence of a whole fleet shows that the service is down, and not just that some members cannot reach it.
 * @param running How many other members are running.
 */
export function isFleetFailing(
  settings: TripSettings,
  own: Evidence,
  others: readonly Evidence[],
  running: number,
): boolean {
  const all = [own, ...others];
  const lastSuccess = Math.min(...all.map(({ successAge }) => successAge));
  // With nobody to say otherwise, its own verdict is the fleet's.
  if (own.hasTripped && !running && others.every(({ successAge }) => successAge > settings.window)) {
    return true;
  }

  if (lastSuccess > RECENT && isTooSoon(all, running)) return false;

  // A member whose failures began while others went on succeeding is sick, and no witness.
  const failing = all.filter(({ streak, streakAge }) => streak && streakAge <= lastSuccess + OVERLAP);
  const inARow = failing.reduce((total, { streak }) => total + streak, 0);
  const isEnough = inARow >= settings.failures || failing.filter(({ hasTripped }) => hasTripped).length > 1;
  const healthy = all.filter(({ streak, successAge }) => !streak && successAge < HEALTHY_FOR);
  if (lastSuccess > RECENT && failing.length >= Math.max(2, healthy.length) && isEnough) return true;

  // The rate must hold without the member that failed most, as that one may be sick.
  const counted = all.filter(({ attempts }) => attempts).sort((a, b) => b.failures - a.failures);
  const total = (members: Evidence[], key: 'attempts' | 'failures'): number =>
    members.reduce((sum, member) => sum + member[key], 0);
  const rest = counted.slice(1);
  return (
    exceedsRate(settings, total(counted, 'attempts'), total(counted, 'failures')) &&
    exceedsRate({ ...settings, minCalls: 1 }, total(rest, 'attempts'), total(rest, 'failures'))
  );
}

/** Whether a second member began to fail so lately that those which have not failed may have successes still to report. */
function isTooSoon(all: readonly Evidence[], running: number): boolean {
  const ages = all.filter(({ streak }) => streak).map(({ streakAge }) => streakAge);
  const isAnyoneUnheard = running + 1 > ages.length;
  return isAnyoneUnheard && ages.length > 1 && ages.filter((age) => age >= FIRST_REPORT).length < 2;
}
