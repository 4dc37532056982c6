import type { BreakerMember, Evidence, SharedState } from '../../plugins/store';
import { localTime, type Sync } from './sync';

/** How many numbers the reply has for each of the other members. */
const REPORT_LENGTH = 9;

/** How long the others get to report, after a start or an outage of Redis, before this process may think itself alone. */
const ROLL_CALL = 500;

/**
 * The latest change wins, by Redis's clock. Each process sends the latest that it knows every time, so a command that
 * arrives late does no harm, and a Redis that comes back empty is refilled.
 */
export function breakerSync(key: string, member: BreakerMember): Sync & { note(state: SharedState): void } {
  /** The latest opening or closing that this process follows, in Redis's time. `openUntil` is 0 for closed. */
  let known = { changedAt: 0, openUntil: 0 };
  let unsent: { state: SharedState; at: number } | undefined;
  /** Redis's clock less this process's. */
  let offset: number | undefined;

  let aloneFrom = Infinity;
  let trustedUntil = -Infinity;

  function hasNews(): boolean {
    const { streakAge, successAge, attempts } = member.evidence();
    return Math.min(streakAge, successAge) < member.window || attempts > 0;
  }

  /** Of the other members: those that are running, and the evidence that is newer than the fleet's last change. */
  function judge(now: number, numbers: number[], validFor: number): void {
    const others: Evidence[] = [];
    let running = 0;
    const ageOf = (time: number): number => (time ? Math.max(0, now - time) : Infinity);
    while (numbers.length >= REPORT_LENGTH) {
      const [aliveUntil, , change, streak, streakAt, successAt, attempts, failures, tripped] = numbers.splice(
        0,
        REPORT_LENGTH,
      );
      if (aliveUntil! > now) running++;
      if (change !== known.changedAt) continue;
      const ages = { streakAge: ageOf(streakAt!), successAge: ageOf(successAt!) };
      others.push({
        streak: streak!,
        ...ages,
        attempts: attempts!,
        failures: failures!,
        hasTripped: tripped === 1,
      });
    }
    if (running) aloneFrom = localTime() + validFor;
    // One that is leaving cannot wait to be sure.
    member.judge(others, validFor && localTime() < aloneFrom ? Math.max(1, running) : running);
  }

  return {
    key,
    kind: 'c',
    note: (state) => (unsent = { state, at: localTime() }),
    report(validFor) {
      if (unsent && offset !== undefined) {
        const at = Math.round(unsent.at + offset);
        known = {
          changedAt: Math.max(at, known.changedAt + 1),
          openUntil: unsent.state === 'closed' ? 0 : at + Math.ceil(unsent.state),
        };
        unsent = undefined;
      }
      const state = [known.changedAt, known.openUntil, validFor];
      const { streak, streakAge, successAge, attempts, failures, hasTripped } = member.evidence();
      if (!streak && !hasTripped && !hasNews()) return state;
      const ages = [streakAge, successAge].map((age) => (age < Infinity ? age : -1));
      return [...state, Math.ceil(member.window), streak, ...ages, attempts, failures, Number(hasTripped)];
    },
    onReply([now, changedAt, openUntil, ...reports], validFor) {
      offset = now! - localTime();
      if (localTime() > trustedUntil) aloneFrom = localTime() + ROLL_CALL;
      trustedUntil = localTime() + validFor;
      if (unsent) return;
      const isNew = changedAt !== known.changedAt || openUntil !== known.openUntil;
      known = { changedAt: changedAt!, openUntil: openUntil! };
      // A change that is over, and older than this process's failures, must not wipe those out.
      const isOutdated = openUntil! <= now! && member.evidence().streakAge + ROLL_CALL < now! - changedAt!;
      if (isNew && !isOutdated) member.adopt(openUntil ? Math.max(0, openUntil - now!) : 'closed');
      else judge(now!, reports, validFor);
    },
    isUrgent: () => !!unsent,
    hasNews,
  };
}
