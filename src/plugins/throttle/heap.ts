/** Something that knows its place in the one heap that it is in, or -1. */
export interface Placed {
  place: number;
}

/** A binary heap that any member can leave. */
export class Heap<Item extends Placed> {
  readonly items: Item[] = [];
  readonly #isBefore: (one: Item, other: Item) => boolean;

  constructor(isBefore: (one: Item, other: Item) => boolean) {
    this.#isBefore = isBefore;
  }

  add(item: Item): void {
    this.#settle(item, this.items.length);
  }

  remove(item: Item): void {
    if (item.place < 0) return;
    const last = this.items.pop()!;
    if (last !== item) this.#settle(last, item.place);
    item.place = -1;
  }

  /** Moves others through the gap at `place` until the item belongs in it. */
  #settle(item: Item, place: number): void {
    const { items } = this;
    const fillGapWith = (other: Item): void => {
      items[place] = other;
      [other.place, place] = [place, other.place];
    };
    while (place && this.#isBefore(item, items[(place - 1) >> 1]!)) fillGapWith(items[(place - 1) >> 1]!);
    for (;;) {
      const [left, right] = [items[2 * place + 1], items[2 * place + 2]];
      const child = right && this.#isBefore(right, left!) ? right : left;
      if (!child || !this.#isBefore(child, item)) break;
      fillGapWith(child);
    }
    fillGapWith(item);
  }
}
