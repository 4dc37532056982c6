/** An attempt that was refused. */
interface Entry {
  readonly number: number;
  readonly at: number;
  /** How many attempts had been refused by then, this one included. */
  readonly refused: number;
  /** Its call, or in a wider scope its route. Only the latest refusal of each is kept. */
  readonly source: unknown;
}

/** The latest refusals, to see how close together they came. */
export class RefusalLog {
  #entries: Entry[] = [];

  add(entry: Entry, room: number): void {
    this.#entries = [...this.#entries.filter(({ source }) => source !== entry.source), entry].slice(-room);
  }

  /** How many attempts were accepted among the last `count` refusals, and in what time. Answers may come out of order. */
  among(count: number): { accepted: number; span: number } {
    const entries = this.#entries.slice(-count);
    if (entries.length < count) return { accepted: Infinity, span: 0 };
    const spread = (key: 'number' | 'at' | 'refused'): number => {
      const values = entries.map((entry) => entry[key]);
      return Math.max(...values) - Math.min(...values);
    };
    return { accepted: spread('number') - spread('refused'), span: spread('at') };
  }
}
