import type { Alarm } from './alarm';
import { Heap, type Placed } from './heap';
import type { Scope } from './scope';

/** What the line knows of an attempt. */
export interface Waiting extends Placed {
  readonly route: Scope;
  readonly cost: number;
  readonly priority: number;
  /** Among equal priorities, the higher leaves first. */
  readonly rank: number;
  readonly number: number;
  readonly unref: boolean;
}

/** The attempts that wait for one route. */
export interface Lane<Held extends Waiting> extends Placed {
  readonly route: Scope;
  readonly held: Heap<Held>;
  /** Set while it is its route that holds it up. */
  alarm?: Alarm;
}

function isBefore(one: Waiting, other: Waiting): boolean {
  return (other.priority - one.priority || other.rank - one.rank || one.number - other.number) < 0;
}

/** The attempts that are held, in order, with a lane for each route so that one which must wait can stand aside. */
export class Line<Held extends Waiting> {
  length = 0;
  cost = 0;
  /** How many of them should keep the process alive. */
  referenced = 0;
  readonly lanes = new Map<Scope, Lane<Held>>();
  /** The lanes that are not standing aside, by their first attempts. */
  readonly ready = new Heap<Lane<Held>>((one, other) => isBefore(one.held.items[0]!, other.held.items[0]!));

  add(held: Held): void {
    const { route } = held;
    const lane = this.lanes.get(route) ?? { route, held: new Heap<Held>(isBefore), place: -1 };
    this.lanes.set(route, lane);
    this.ready.remove(lane);
    lane.held.add(held);
    this.#count(held, 1);
    this.ready.add(lane);
  }

  remove(held: Held): void {
    if (held.place < 0) return;
    const lane = this.lanes.get(held.route)!;
    this.ready.remove(lane);
    lane.held.remove(held);
    this.#count(held, -1);
    if (lane.held.items.length) return this.ready.add(lane);
    lane.alarm?.clear();
    this.lanes.delete(held.route);
  }

  /** About how many go before an attempt. A retry that is still to come will go first. */
  placeOf(held: Held | undefined): number {
    const first = held && this.lanes.get(held.route)!.held.items[0]!;
    return first && !held.rank ? Math.max(0, Math.min(this.length - 1, held.number - first.number)) : 0;
  }

  /** Brings a route's lane back, if it was standing aside. */
  recall(route: Scope): void {
    const lane = this.lanes.get(route);
    if (lane && lane.place < 0) this.ready.add(lane);
  }

  #count({ cost, unref }: Held, sign: 1 | -1): void {
    this.length += sign;
    this.cost = this.length ? this.cost + sign * cost : 0;
    if (!unref) this.referenced += sign;
  }
}
