import { ROUND_TRIP } from './opening';

/**
 * Notices callers that give up after a time which the throttle cannot see, as with `AbortSignal.timeout`. If the oldest went
 * first then, each would start just before its caller left, and none would be served.
 */
export class Haste {
  /** Until when the newest calls go first. */
  until = -Infinity;
  #leftAt = -Infinity;

  /** Hears that an attempt which had been held was aborted, so long after it asked to start. */
  onCallerLeft(waited: number, now: number): void {
    const gap = now - this.#leftAt;
    // Calls that are aborted together have been cancelled. Those that time out leave one after another.
    if (gap < ROUND_TRIP) return;
    if (gap < waited) this.until = now + waited;
    this.#leftAt = now;
  }
}
