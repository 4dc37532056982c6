import type { PluginRun } from '../../engine/plugin';
import { createRing, join, leave, type Link } from '../../engine/ring';
import type { Ticket } from './gate';

/** An attempt that a throttle holds. */
export interface Held {
  readonly run: PluginRun;
  readonly cost: number;
  readonly isRetry: boolean;
  readonly since: number;
  /** When its run's deadline passes. */
  readonly deadline: number;
  admit(ticket: Ticket): void;
  refuse(error: Error): void;
}

/** The attempts that are held, in order, with retries ahead of new calls. */
export class Line {
  cost = 0;
  /** When it was last empty. */
  since = 0;
  readonly #retries = createRing<Held>();
  readonly #newCalls = createRing<Held>();
  readonly #places = new Map<Held, Link<Held>>();
  /** How many of them should keep the process alive. */
  #referenced = 0;

  get length(): number {
    return this.#places.size;
  }

  get isUnreferenced(): boolean {
    return !this.#referenced;
  }

  /** @param isRisky Whether it may well fail. A new call can better afford that than a retry can. */
  first(isRisky: boolean): Held | undefined {
    const [retry, newCall] = [this.#retries.newer.item, this.#newCalls.newer.item];
    return isRisky ? (newCall ?? retry) : (retry ?? newCall);
  }

  add(held: Held): void {
    if (!this.length) this.since = held.since;
    this.#places.set(held, join(held.isRetry ? this.#retries : this.#newCalls, held));
    this.#count(held, 1);
  }

  remove(held: Held): void {
    const place = this.#places.get(held);
    if (!place) return;
    this.#places.delete(held);
    leave(place);
    this.#count(held, -1);
  }

  #count(held: Held, sign: 1 | -1): void {
    this.cost = this.length ? this.cost + sign * held.cost : 0;
    if (!held.run.policy.unref) this.#referenced += sign;
  }
}
