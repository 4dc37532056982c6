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
  /** While no run is: since when, and its place among the unused or the spared ones. */
  unused?: { since: number; place: Link<Entry> } | undefined;
}

/** How often, at most, to look whether the state of an idle key has stopped being in force. */
const RECHECK = 1000;

export function isInForce({ plugins }: Entry): boolean {
  return plugins.some((plugin) => quietly(() => plugin.isInForce?.()));
}

/** The plugins of each key, for as long as the key is in use, has lately been, or has state in force. */
export class KeyTable {
  readonly #idle: number;
  readonly #max: number;
  readonly #clock: Clock;
  readonly #makePlugins: (key: string) => readonly Plugin[];
  readonly #entries = new Map<string, Entry>();
  /** The entries that no run is using, oldest first. */
  readonly #unused = createRing<Entry>();
  /** Those that would have been dropped if their state had not been in force, oldest first. */
  readonly #spared = createRing<Entry>();
  #recheckAt = 0;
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

  entries(): Entry[] {
    this.#sweep();
    return [...this.#entries.values()];
  }

  clear(): void {
    for (const entry of this.#entries.values()) if (entry.unused) this.#forget(entry);
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #sweep(): void {
    const now = this.#now();
    const isFull = (): boolean => this.#entries.size > this.#max;
    if (now >= this.#recheckAt) {
      this.#recheckAt = now + RECHECK;
      for (const entry of membersOf(this.#spared)) if (!isInForce(entry)) this.#forget(entry);
    }
    let oldest: Entry | undefined;
    while ((oldest = this.#unused.newer.item) && (isFull() || oldest.unused!.since + this.#idle <= now)) {
      if (isInForce(oldest)) this.#spare(oldest);
      else this.#forget(oldest);
    }
    while (isFull() && this.#spared.newer.item) this.#forget(this.#spared.newer.item);

    if (oldest) this.#sweepIn(oldest.unused!.since + this.#idle - now);
    else if (this.#spared.newer.item) this.#sweepIn(Math.max(this.#idle, RECHECK));
  }

  #spare(entry: Entry): void {
    leave(entry.unused!.place);
    entry.unused!.place = join(this.#spared, entry);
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
