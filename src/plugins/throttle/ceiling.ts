import type { FleetShare } from './fleet-share';
import type { KnownRate } from './known-rate';

/** The limits that the user gave. */
export class Ceiling {
  readonly #concurrency: number;
  readonly #rate: KnownRate | undefined;
  readonly #share: FleetShare | undefined;
  readonly #isInOrder: boolean;

  /** @param isInOrder Whether a new attempt goes behind all that are held. */
  constructor(
    concurrency: number,
    rate: KnownRate | undefined,
    share: FleetShare | undefined,
    isInOrder: boolean,
  ) {
    this.#concurrency = concurrency;
    this.#rate = rate;
    this.#share = share;
    this.#isInOrder = isInOrder;
  }

  nextStart(cost: number, active: number, now: number): number {
    if (active >= this.#concurrency) return Infinity;
    return Math.max(this.#rate?.nextStart(cost, now) ?? now, this.#share?.nextStart(now) ?? now);
  }

  /** The average time from one attempt of this cost to the next. */
  gapFor(cost: number): number {
    return this.#rate ? (cost * this.#rate.per) / this.#rate.rate : 0;
  }

  leastWait(cost: number, heldCost: number, now: number): number {
    const rate = this.#rate;
    return rate
      ? Math.max(rate.nextStart(cost, now) - now, this.#isInOrder ? rate.leastWait(heldCost + cost) : 0)
      : 0;
  }
}
