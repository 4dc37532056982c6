import type { Clock } from '../../engine/clock';
import { FleetShare } from './fleet-share';
import { KnownRate, type Spending } from './known-rate';
import type { ThrottleOptions } from './options';

/** The limits that the user gave. */
export class Ceiling {
  readonly concurrency: number;
  readonly rate: KnownRate | undefined;
  readonly share: FleetShare | undefined;

  constructor({ concurrency = Infinity, rate, per = 1000, store }: ThrottleOptions, clock: Clock) {
    this.concurrency = concurrency;
    this.rate = rate ? new KnownRate(rate, per) : undefined;
    this.share = this.rate && store && new FleetShare(this.rate, clock);
  }

  nextStart(cost: number, active: number, now: number): number {
    if (active >= this.concurrency) return Infinity;
    return Math.max(this.rate?.nextStart(cost, now) ?? now, this.share?.nextStart(now) ?? now);
  }

  reserve(cost: number): Spending | undefined {
    this.share?.spend(cost);
    return this.rate?.reserve(cost);
  }

  refund(spending: Spending): void {
    this.share?.spend(-spending.cost);
    this.rate!.refund(spending);
  }
}
