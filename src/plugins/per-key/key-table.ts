import { toMilliseconds, type Clock } from '../../engine/clock';
import type { Plugin } from '../../engine/plugin';
import { createRing, join, leave, membersOf, type Link } from '../../engine/ring';
import { quietly } from '../../values/quietly';

/** One key and its plugins. */
export interface Entry {
  readonly key: string;
  readonly plugins: readonly Plugin[];
  /** How many runs are using it. */
  users: number;
  /** While no run is: since when, and its place among the unused ones. */
  unused?: { since: number; place: Link<Entry> } | undefined;
}

/** The plugins of each key, for as long as the key is in use or has lately been. */
export class KeyTable {
  readonly #idle: number;
  readonly #max: number;
  readonly #clock: Clock;
  readonly #makePlugins: (key: string) => readonly Plugin[];
  readonly #entries = new Map<string, Entry>();
  /** The entries that no run is using, oldest first. */
  readonly #unused = createRing<Entry>();
  /** Whether a plugin does work in the background, which must end even if no further call comes. */
  #needsTimer = false;
  #cancelTimer: (() => void) | undefined;

  constructor(idle: number, max: number, clock: Clock, makePlugins: (key: string) => readonly Plugin[]) {
    this.#idle = idle;
    this.#max = max;
    this.#clock = clock;
    this.#makePlugins = makePlugins;
  }

  acquire(key: string): Entry {
    this.#sweep();
    let entry = this.#entries.get(key);
    if (!entry) {
      this.#entries.set(key, (entry = { key, plugins: this.#makePlugins(key), users: 0 }));
      this.#needsTimer ||= entry.plugins.some((plugin) => 'dispose' in plugin);
    }
    if (entry.unused) leave(entry.unused.place);
    entry.unused = undefined;
    entry.users++;
    return entry;
  }

  release(entry: Entry): void {
    if (--entry.users) return;
    entry.unused = { since: this.#now(), place: join(this.#unused, entry) };
    this.#sweep();
  }

  clear(): void {
    membersOf(this.#unused).forEach((entry) => this.#forget(entry));
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #sweep(): void {
    for (let oldest = this.#unused.newer.item; oldest; oldest = this.#unused.newer.item) {
      const left = oldest.unused!.since + this.#idle - this.#now();
      if (left > 0 && this.#entries.size <= this.#max) return this.#sweepIn(left);
      this.#forget(oldest);
    }
  }

  #sweepIn(ms: number): void {
    if (!this.#needsTimer || this.#cancelTimer || ms === Infinity) return;
    const sweep = (): void => {
      this.#cancelTimer = undefined;
      this.#sweep();
    };
    this.#cancelTimer = this.#clock.setTimer(sweep, ms, false, true);
  }

  #forget(entry: Entry): void {
    leave(entry.unused!.place);
    this.#entries.delete(entry.key);
    for (const plugin of entry.plugins) quietly(() => plugin.dispose?.());
  }

  #now(): number {
    return toMilliseconds(this.#clock.now());
  }
}
