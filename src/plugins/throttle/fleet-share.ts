import type { Clock } from '../../engine/clock';
import { SlidingCount } from '../sliding-count';
import { KnownRate } from './known-rate';

/** Demand is measured over this many milliseconds, and a backlog should be gone in half of that. */
const DEMAND_WINDOW = 1000;
/** A share is spent evenly, but for a burst of this part of it. Bursts of several members add up. */
const BURST = 0.04;
/** With no news for this long, a member starts to drift from its last share to an equal one, which takes as long again. */
const DRIFT = 30_000;

/** One process's part of a `rate` that a fleet shares. */
export class FleetShare {
  readonly #rate: KnownRate;
  readonly #arrivals: SlidingCount;
  /** Until it has heard of its peers, a process may spend the whole rate, but only evenly. */
  #news = { share: 1, processes: Infinity, at: Infinity };
  /** What has been spent beyond the even pace, and when that was. */
  #debt = 0;
  #debtAt = 0;

  constructor(rate: KnownRate, clock: Clock) {
    this.#rate = rate;
    this.#arrivals = new SlidingCount(DEMAND_WINDOW, clock);
  }

  onArrival(cost: number): void {
    this.#arrivals.add(cost);
  }

  /** What it would use, where 1 is the fleet's whole rate. */
  demand(queuedCost: number): number {
    const { rate, per } = this.#rate;
    return Math.min(1, ((this.#arrivals.total + 2 * queuedCost) / DEMAND_WINDOW) * (per / rate));
  }

  update(share: number, processes: number, now: number): void {
    this.#repay(now);
    this.#news = { share, processes, at: now };
  }

  nextStart(now: number): number {
    // Alone, it need not keep an even pace for anyone's sake.
    if (this.#news.processes === 1) return -Infinity;
    const pace = this.#repay(now);
    const excess = this.#debt - BURST * pace * this.#rate.per;
    return excess > 0 ? now + excess / pace : -Infinity;
  }

  spend(cost: number): void {
    if (this.#news.processes > 1) this.#debt += cost;
  }

  /** Also gives the pace, as cost per millisecond. */
  #repay(now: number): number {
    const { share, processes, at } = this.#news;
    const drift = Math.min(1, Math.max(0, (now - at) / DRIFT - 1));
    const pace = ((share * (1 - drift) + drift / processes) * this.#rate.rate) / this.#rate.per;
    this.#debt = Math.max(0, this.#debt - (now - this.#debtAt) * pace);
    this.#debtAt = now;
    return pace;
  }
}
