import { createRing, join, leave } from '../../engine/ring';

/** Keeps 0.1 + 0.2 from exceeding 0.3. */
const ROUNDING = 1e-9;

/** What one attempt spends. */
export interface Spending {
  cost: number;
  /** When it started. Until then it counts as spent, however long that takes. */
  at?: number;
}

/** A ceiling that the user knows: in no span of `per` do attempts that cost more than `rate` start. */
export class KnownRate {
  readonly rate: number;
  readonly per: number;
  /** Attempts that started within the last `per`, oldest first. */
  readonly #log = createRing<Spending>();
  #spent = 0;

  constructor(rate: number, per: number) {
    this.rate = rate;
    this.per = per;
  }

  /** When to ask again if `cost` does not fit now, which is when the oldest attempt stops counting. */
  nextStart(cost: number, now: number): number {
    const log = this.#log;
    while (log.newer.item && log.newer.item.at! + this.per <= now) {
      this.refund(log.newer.item);
      leave(log.newer);
    }
    if (this.#spent + cost <= this.rate * (1 + ROUNDING)) return -Infinity;
    return (log.newer.item?.at ?? now) + this.per;
  }

  /** The least time until attempts of this total cost have all started. */
  leastWait(cost: number): number {
    return Math.max(0, Math.ceil((this.#spent + cost) / this.rate - ROUNDING) - 2) * this.per;
  }

  /** Whether anything that was spent still counts. */
  isInForce(now: number): boolean {
    return this.nextStart(this.rate, now) > now;
  }

  reserve(cost: number): Spending {
    this.#spent += cost;
    return { cost };
  }

  confirm(spending: Spending, now: number): void {
    if (spending.at !== undefined) return;
    spending.at = now;
    if (spending.cost) join(this.#log, spending);
  }

  refund(spending: Spending): void {
    this.#spent = Math.max(0, this.#spent - spending.cost);
    spending.cost = 0;
  }
}
