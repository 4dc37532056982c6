import { TIMER_SLACK } from './times';

/** This many attempts may be in flight at first. Few services mind that, and it is all that a strict one has to refuse. */
export const FIRST_CAP = 8;
/** While nothing objects, the cap doubles in this time: about as long as a refusal takes to come back. */
export const ROUND_TRIP = 150;

/** A cap on attempts in flight, which grows by the clock while attempts are waiting for it. */
export class Opening {
  cap: number;
  active = 0;
  /**
   * How long attempts took to time out, where that is how the service objects, and otherwise 0. Then silence is no
   * permission: the clock counts for little, and the cap follows how quick the answers are.
   */
  readonly timeout: number;
  #grownAt = -Infinity;

  constructor(cap: number, timeout = 0) {
    this.cap = cap;
    this.timeout = timeout;
  }

  nextStart(now: number): number {
    if (this.active < this.cap) return now;
    return this.#grownAt + (10 * this.timeout || ROUND_TRIP) / Math.LN2 / this.cap;
  }

  onStart(now: number): void {
    if (this.active >= this.cap) {
      this.#grownAt = Math.max(Math.min(now, this.nextStart(now)), now - TIMER_SLACK);
      this.cap++;
    }
    this.active++;
  }

  /** Keeps answers out of the last third of the time from the quickest to a timeout, and grows while they are in the first. */
  onServed(took: number, quickest: number): void {
    if (!this.timeout) return;
    const slowness = (took - quickest) / (this.timeout - quickest);
    if (slowness < 1 / 3 && this.active >= this.cap) this.cap++;
    else if (slowness > 2 / 3) this.cap = Math.max(1, this.cap - 1);
  }
}
