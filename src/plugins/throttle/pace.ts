import { LONGEST_GAP, SECOND, TIMER_SLACK } from './times';

/** A new pace is this much of the rate that the service was seen to accept. */
const CAUTION = 0.9;
/** It is back at that rate after this many attempts, so the refusals that follow stay a small share of them. */
export const CLIMB = 20;

/** Spaces attempts evenly. It starts below a rate that the service accepted, lingers there, and then speeds up ever faster. */
export class Pace {
  /** That rate, in attempts a millisecond. */
  readonly rate: number;
  /** After how many attempts it is back at that rate. */
  readonly climb: number;
  next: number;
  readonly #since: number;
  readonly #climbTime: number;
  #count = 0;

  /** @param lost The time that the last refusal cost. The climb takes four times that, so that most of the time is used. */
  constructor(rate: number, lost: number, since: number, climb = CLIMB) {
    this.climb = climb;
    this.rate = Math.max(rate, 1 / LONGEST_GAP);
    this.next = since + 1 / this.rate;
    this.#since = since;
    this.#climbTime = 4 * Math.min(lost + 1, SECOND);
  }

  rateAt(now: number): number {
    const progress = Math.min(this.#count / this.climb, (now - this.#since) / this.#climbTime);
    return this.rate * CAUTION ** (1 - progress ** 3);
  }

  onStart(now: number): void {
    this.#count++;
    this.next = Math.max(this.next, now - TIMER_SLACK) + 1 / this.rateAt(now);
  }
}
