import { createRing, join, leave, type Link } from '../../engine/ring';
import type { Alarm } from './alarm';
import { Heap, type Placed } from './heap';
import type { Scope } from './scope';

/** What the line knows of an attempt. */
export interface Waiting extends Placed {
  readonly route: Scope;
  readonly cost: number;
  readonly unref: boolean;
  priority: number;
  /** Among equal priorities, the higher leaves first. It is 0 for a call's first attempt. */
  readonly rank: number;
  number: number;
  lane?: Lane<this>;
  link?: Link<this> | undefined;
}

/** The attempts that wait for one scope. */
export interface Lane<Held extends Placed> extends Placed {
  readonly scope: Scope;
  readonly held: Heap<Held>;
  alarm?: Alarm;
}

function isBefore(one: Waiting, other: Waiting): boolean {
  return (other.priority - one.priority || other.rank - one.rank || one.number - other.number) < 0;
}

/** The attempts that are held, in order. They are in lanes, so that those which must wait can stand aside together. */
export class Line<Held extends Waiting> {
  length = 0;
  cost = 0;
  /** How many of them should keep the process alive. */
  referenced = 0;
  /** The lanes that are not standing aside, by their first attempts. */
  readonly ready = new Heap<Lane<Held>>((one, other) => isBefore(one.held.items[0]!, other.held.items[0]!));
  readonly #lanes = new Map<Scope, Lane<Held>>();
  /** The lanes that stand aside, by the scope that holds them up. */
  readonly #aside = new Map<Scope, Set<Lane<Held>>>();
  readonly #untried = createRing<Held>();
  #arrivals = 0;

  /** The call that came last, of those that have made no attempt. */
  get newest(): Held | undefined {
    return this.#untried.older.item;
  }

  /** It joins the lane of its family, if it has one. */
  add(held: Held): void {
    held.number = this.#arrivals++;
    if (!held.rank) held.link = join(this.#untried, held);
    this.#count(held, 1);
    this.moveTo(held.route.chain.at(-2)!, held);
  }

  moveTo(scope: Scope, held: Held): void {
    this.#leaveLane(held);
    const lane = (held.lane = this.#lanes.get(scope) ?? { scope, held: new Heap<Held>(isBefore), place: -1 });
    this.#lanes.set(scope, lane);
    this.ready.remove(lane);
    lane.held.add(held);
    this.ready.add(lane);
  }

  remove(held: Held): void {
    if (held.place < 0) return;
    if (held.link) leave(held.link);
    this.#count(held, -1);
    this.#leaveLane(held);
  }

  standAside(lane: Lane<Held>, scope: Scope): void {
    this.ready.remove(lane);
    this.#aside.set(scope, (this.#aside.get(scope) ?? new Set<Lane<Held>>()).add(lane));
  }

  /** Brings back the lanes that a scope, or one that it is within, was holding up. */
  recall({ chain }: Scope): void {
    for (const scope of chain) {
      this.#aside
        .get(scope)
        ?.forEach((lane) => lane.place < 0 && lane.held.items.length && this.ready.add(lane));
      this.#aside.delete(scope);
    }
  }

  /** Whether others would go before a new attempt. */
  isInTheWayOf({ route }: Held): boolean {
    return (
      this.length > 0 && (this.ready.items.length > 0 || route.chain.some((scope) => this.#lanes.has(scope)))
    );
  }

  /** About how many go before an attempt that is held. */
  placeOf({ lane, place, rank, number }: Held): number {
    return place < 0 || rank
      ? 0
      : Math.max(0, Math.min(this.length - 1, number - lane!.held.items[0]!.number));
  }

  #leaveLane(held: Held): void {
    if (held.place < 0) return;
    const lane = held.lane as Lane<Held>;
    this.ready.remove(lane);
    lane.held.remove(held);
    if (lane.held.items.length) return this.ready.add(lane);
    lane.alarm?.clear();
    this.#lanes.delete(lane.scope);
  }

  #count({ route, cost, unref }: Held, sign: 1 | -1): void {
    this.length += sign;
    route.held += sign;
    this.cost = this.length ? this.cost + sign * cost : 0;
    if (!this.length) this.#aside.clear();
    if (!unref) this.referenced += sign;
  }
}
