import type { ThrottleMember } from '../../plugins/store';
import { localTime, type Sync } from './sync';

/** Demands and shares travel as millionths of the fleet's rate. */
const WHOLE = 1_000_000;

export function throttleSync(key: string, member: ThrottleMember): Sync & { note(pause: number): void } {
  /** The end of the latest pause that this process was asked for. It is sent until then, in case Redis has lost it. */
  let pausedUntil = -Infinity;
  let isSent = true;
  return {
    key,
    kind: 't',
    note(pause) {
      const until = localTime() + pause;
      if (until <= pausedUntil) return;
      pausedUntil = until;
      isSent = false;
    },
    report(validFor) {
      isSent = true;
      return [validFor, member.demand() * WHOLE, Math.max(0, pausedUntil - localTime())];
    },
    onReply([share, processes, pause]) {
      if (pause) member.onPause(pause);
      member.onShare(share! / WHOLE, processes!);
    },
    isUrgent: () => !isSent,
    hasNews: () => member.demand() > 0,
  };
}
