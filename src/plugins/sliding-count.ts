import { toMilliseconds, type Clock } from '../engine/clock';

const BUCKETS = 100;

/** Counts the events of the last `window` milliseconds in fixed memory, forgetting 1% of the window at a time. */
export class SlidingCount {
  readonly #clock: Clock;
  readonly #width: number;
  readonly #buckets: number[] = Array<number>(BUCKETS).fill(0);
  #newest = 0;
  #total = 0;

  constructor(window: number, clock: Clock) {
    this.#clock = clock;
    this.#width = window / BUCKETS;
  }

  get total(): number {
    this.#slide();
    return this.#total;
  }

  add(amount = 1): void {
    this.#slide();
    this.#buckets[this.#newest % BUCKETS]! += amount;
    this.#total += amount;
  }

  clear(): void {
    this.#buckets.fill(0);
    this.#total = 0;
  }

  #slide(): void {
    const current = Math.floor(toMilliseconds(this.#clock.now()) / this.#width);
    // A step back is a change of clock, as when a test installs fake timers.
    if (current < this.#newest || current - this.#newest >= BUCKETS) this.clear();
    else {
      for (let bucket = this.#newest + 1; bucket <= current; bucket++) {
        this.#total -= this.#buckets[bucket % BUCKETS]!;
        this.#buckets[bucket % BUCKETS] = 0;
      }
    }
    this.#newest = current;
  }
}
