import { Heap, type Placed } from './heap';
import { SECOND } from './times';

interface Entry extends Placed {
  readonly number: number;
  readonly at: number;
  readonly refusedAt: number;
  readonly weigh: (now: number) => void;
}

/**
 * Puts refusals back in the order in which their attempts were sent, as a network shuffles them. Weighed as they come,
 * every earlier attempt whose refusal is still on its way would pass for accepted.
 */
export class RefusalQueue {
  /** The time within which a refusal comes, if one does. */
  lag = 0;
  #mean: number | undefined;
  #deviation = 0;
  readonly #entries = new Heap<Entry>((one, other) => one.number < other.number);

  get length(): number {
    return this.#entries.items.length;
  }

  /** When the first will be weighed. */
  get due(): number {
    return this.#entries.items[0]!.at + this.lag;
  }

  /** By how much their times differ. It is twice what TCP allows, as the first few refusals matter most. */
  get margin(): number {
    return 8 * this.#deviation;
  }

  /** Estimates the lag as TCP does its timeout. */
  onAnswer(took: number): void {
    this.#mean ??= took;
    this.#deviation += (Math.abs(took - this.#mean) - this.#deviation) / 4;
    this.#mean += (took - this.#mean) / 8;
    this.lag = Math.min(Math.max(took, this.#mean + this.margin), 2 * SECOND);
  }

  add({ number, at }: Pick<Entry, 'number' | 'at'>, now: number, weigh: Entry['weigh']): void {
    this.#entries.add({ number, at, refusedAt: now, weigh, place: -1 });
  }

  /**
   * Weighs those that no earlier refusal can still be behind, each as of the time when that became so.
   * @param lag 0 weighs them all.
   */
  settle(now: number, lag = this.lag): void {
    for (let entry; (entry = this.#entries.items[0]) && now - entry.at >= lag;) {
      this.#entries.remove(entry);
      entry.weigh(Math.min(now, Math.max(entry.refusedAt, entry.at + this.lag)));
    }
  }
}
