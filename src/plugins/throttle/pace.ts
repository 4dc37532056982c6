/** A new pace is this much of what the service was seen to accept. */
const CAUTION = 0.9;
/** It is back at what was seen after this many attempts, so refusals stay a small share of them. */
const CLIMB = 22;
/** The climb also takes this many times as long as the last stall, so stalls stay a small share of the time. */
const CLIMB_TIME = 4;

/** Spaces attempts evenly. It starts below a rate that the service accepted, lingers there, and then speeds up ever faster. */
export class Pace {
  /** That rate, in attempts a millisecond. */
  readonly rate: number;
  next: number;
  readonly #since: number;
  readonly #climbTime: number;
  #count = 0;

  constructor(rate: number, stalledFor: number, since: number) {
    this.rate = rate;
    this.#climbTime = CLIMB_TIME * Math.max(1, stalledFor);
    this.#since = this.next = since;
  }

  rateAt(now: number): number {
    const progress = Math.min(this.#count / CLIMB, (now - this.#since) / this.#climbTime);
    return this.rate * CAUTION ** (1 - progress ** 3);
  }

  /** @param earliest The earliest time that the attempt may count as having started at. */
  onStart(earliest: number, now: number): void {
    this.#count++;
    this.next = Math.max(this.next, earliest) + 1 / this.rateAt(now);
  }
}
