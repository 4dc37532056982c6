/** The round trip to assume until an attempt has succeeded. */
const FIRST_LATENCY = 100;
/** Of the time between the least latency and the timeout, queueing may take this part. */
const QUEUE_SHARE = 0.4;

/**
 * How long successes take, and what that says of the service. One that queues its work refuses nothing, and only gets
 * slower, until every answer comes after its timeout.
 */
export class Latency {
  /** Smoothed, and `undefined` until an attempt has succeeded. */
  measured: number | undefined;
  /** Smoothed over more attempts, so that a pace which is based on it stays even. */
  typical = FIRST_LATENCY;
  /** The lowest mean of a stretch of several round trips. Within one, the quick answers come first. */
  #least = Infinity;
  #stretch = { since: Infinity, total: 0, count: 0 };
  #samples = 0;
  /** The attempts in flight, smoothed as `measured` is. */
  #active = 0;
  /** How many attempts were in flight when the latency passed its target. */
  #activeAtExcess = 0;
  #slowWithHalfTheLoad = 0;

  get expected(): number {
    return this.measured ?? FIRST_LATENCY;
  }

  /** @param active How many attempts were in flight with this one, itself included. */
  add(took: number, now: number, active: number, timeout: number): void {
    const weight = 1 / Math.min(++this.#samples, 12);
    this.measured = Math.max(0.1, (this.measured ?? took) * (1 - weight) + took * weight);
    this.#active += (active - this.#active) * weight;
    this.typical += (Math.max(0.1, took) - this.typical) / Math.min(this.#samples, 64);
    this.#trackLeast(took, now);

    if (!(this.measured > this.#target(timeout))) this.#activeAtExcess = this.#slowWithHalfTheLoad = 0;
    else if (!this.#activeAtExcess) this.#activeAtExcess = active;
    else if (active <= Math.ceil(this.#activeAtExcess / 2) && took > this.#target(timeout)) {
      this.#slowWithHalfTheLoad++;
    }
    // Less load has not helped, so the service is just slower than it was.
    if (this.#slowWithHalfTheLoad >= 8) this.#least = this.measured;
  }

  /** Whether attempts seem to spend much of their time in the service's queue. */
  isQueueing(timeout: number): boolean {
    // A rise by a quarter may be chance, however near the timeout is.
    return this.expected > Math.max((this.#least + this.#target(timeout)) / 2, 1.25 * this.#least);
  }

  /** In a queue, latency grows with the attempts in flight. This gives the number that keeps it on target. */
  mostActive(timeout: number): number {
    return Math.max(1, (this.#active * this.#target(timeout)) / this.expected);
  }

  #trackLeast(took: number, now: number): void {
    const stretch = this.#stretch;
    stretch.since = Math.min(stretch.since, now);
    stretch.total += took;
    if (++stretch.count < 8 || now - stretch.since < Math.max(10, 3 * this.expected)) return;
    this.#least = Math.min(this.#least, stretch.total / stretch.count);
    this.#stretch = { since: Infinity, total: 0, count: 0 };
  }

  #target(timeout: number): number {
    return Math.max(this.#least + QUEUE_SHARE * (timeout - this.#least), 1.25 * this.#least);
  }
}
