/** The share is taken over about this many attempts. */
const ATTEMPTS = 64;
/** A share that is taken as usual is at least this, as it is noted in a slowdown, when it reads too low. */
const LEAST_USUAL = 0.5;

/** The share of recent attempts that have failed, and the share that is usual for the service. */
export class FailureShare {
  /** 0, unless the service has been found to fail often at any load. */
  usual = 0;
  /** Among recent answers, and among recent starts. Either alone can mislead, as failures come sooner than successes, or later. */
  #ofAnswers = 0;
  #ofStarts = 0;
  #weight = 1 / ATTEMPTS;

  get recent(): number {
    return Math.min(this.#ofAnswers, this.#ofStarts);
  }

  /** @param active How many attempts are in flight. */
  onStart(active: number): void {
    // Where failures are usual, they come in bunches after each change of pace. Two round trips even those out.
    this.#weight = 1 / Math.max(ATTEMPTS, this.usual ? 2 * active : 0);
    this.#ofStarts *= 1 - this.#weight;
  }

  onServed(): void {
    this.#ofAnswers *= 1 - this.#weight;
    if (this.#ofAnswers < this.usual / 2) this.usual = 0;
  }

  onFailure(): void {
    this.#ofAnswers += (1 - this.#ofAnswers) * this.#weight;
    this.#ofStarts += this.#weight;
  }

  takeAsUsual(): void {
    this.usual = this.#ofAnswers = this.#ofStarts = Math.max(LEAST_USUAL, this.recent);
  }

  reset(): void {
    this.#ofAnswers = this.#ofStarts = 0;
  }
}
