import { toMilliseconds, type Clock } from '../../engine/clock';
import type { PluginRun } from '../../engine/plugin';
import { lastErrorOf, ThrottledError } from '../refusals';
import { Alarm } from './alarm';
import type { Ceiling } from './ceiling';
import type { Gate } from './gate';
import { Line, type Waiting } from './line';
import type { Scope } from './scope';

/** Until the service objects, a call is held for at most this part of the time that it has. */
const SMALL_PART = 0.05;

/** An attempt that asks to start. */
export interface Candidate {
  readonly run: PluginRun;
  readonly route: Scope;
  readonly cost: number;
  /** Whether its call may be one that is always refused, and so should not wait for a stall to end. */
  readonly isExempt: boolean;
}

export interface Held extends Candidate, Waiting {
  admit(now: number): void;
  refuse(error: Error): void;
  cancelTimer?: () => void;
}

/** Holds the attempts that may not start yet, and refuses those that will not in time. */
export class Dispatcher {
  readonly line = new Line<Held>();
  /** The latest failure of any call, as the `cause` for one that has had none. */
  lastFailure: { cause: unknown } | undefined;
  readonly #gate: Gate;
  readonly #ceiling: Ceiling;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  readonly #onAdvance: (now: number) => void;

  constructor(gate: Gate, ceiling: Ceiling, clock: Clock, onAdvance: (now: number) => void) {
    this.#gate = gate;
    this.#ceiling = ceiling;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.advance());
    this.#onAdvance = onAdvance;
  }

  now(): number {
    return toMilliseconds(this.#clock.now());
  }

  /**
   * When an attempt may start, if it is first in line.
   * @param isUrgent Whether it cannot wait for the throttle to open, but only for what the service or the user asked.
   */
  nextStart(candidate: Candidate, now: number, isUrgent = false): number {
    const at = (scope: Scope): number => this.#nextStartIn(scope, candidate, now, isUrgent);
    return Math.max(at(candidate.route), at(this.#gate.service));
  }

  /** Whether others would go before a new attempt. */
  hasLine({ route }: Candidate): boolean {
    return this.line.ready.items.length > 0 || this.line.lanes.has(route);
  }

  /** The least time that an attempt will surely wait, behind others that cost `ahead` in all. */
  #certainWait({ route, cost }: Candidate, ahead: number, now: number): number {
    const gate = this.#gate;
    const until = Math.max(gate.nextChance(route, now), gate.nextChance(gate.service, now));
    return Math.max(until - now, this.#ceiling.leastWait(cost, ahead, now));
  }

  /** How long an attempt will probably wait still, or would if it came now. */
  expectedHold(candidate: Candidate, held: Held | undefined, now: number): number | undefined {
    const { service } = this.#gate;
    const ahead = this.line.placeOf(held);
    const gap = Math.max(candidate.route.limit.gap, service.limit.gap, this.#ceiling.gapFor(candidate.cost));
    const wait = Math.max(0, this.nextStart(candidate, now) - now) + ahead * gap;
    return wait < Infinity ? Math.ceil(wait) : undefined;
  }

  /** The error for an attempt that is better refused than held. */
  refusalOf(candidate: Candidate, ahead: number, now: number): ThrottledError | undefined {
    const gate = this.#gate;
    for (const scope of [candidate.route, gate.service]) {
      if (now >= gate.givesUpAt(scope, now) && this.#nextStartIn(scope, candidate, now, true) > now) {
        return this.refusal(candidate, 'the service is not serving', now);
      }
    }
    const wait = this.#certainWait(candidate, ahead, now);
    return wait > 0 && wait >= this.#timeToSpare(candidate) ? this.#tooLate(candidate, now) : undefined;
  }

  refusal(candidate: Candidate, message: string, now: number): ThrottledError {
    const gate = this.#gate;
    const until = Math.max(this.nextStart(candidate, now), gate.pausedUntil(gate.service, now));
    const wait = Math.max(until - now, this.#certainWait(candidate, 0, now));
    return new ThrottledError(message, {
      wait: wait < Infinity ? Math.ceil(wait) : undefined,
      ...(lastErrorOf(candidate.run) ?? this.lastFailure),
    });
  }

  hold(held: Held, now: number): void {
    this.line.add(held);
    if (held.run.remaining < Infinity) {
      this.#after(held, SMALL_PART * held.run.remaining, (now) => {
        const isOpening = this.nextStart(held, now) > now && this.nextStart(held, now, true) <= now;
        if (isOpening && !this.#gate.isLimited(held.route)) this.#admit(held, now);
        else {
          this.#after(held, this.#timeToSpare(held), (now) => this.#refuse(held, this.#tooLate(held, now)));
        }
      });
    }
    this.advance(undefined, now);
  }

  remove(held: Held): void {
    held.cancelTimer?.();
    this.line.remove(held);
  }

  /**
   * Lets through what may start, refuses what will not be served, and sets the timers for the rest.
   * @param route One that may have more room than it had.
   */
  advance(route?: Scope, now = this.now()): void {
    const { line } = this;
    const gate = this.#gate;
    if (route) line.recall(route);
    for (let lane; (lane = line.ready.items[0]);) {
      const { route } = lane;
      const held = lane.held.items[0]!;
      const scope = [route, gate.service].find((scope) => this.#nextStartIn(scope, held, now) > now);
      if (!scope) {
        this.#admit(this.#standIn(held, now) ?? held, now);
        continue;
      }
      const refusal = this.refusalOf(held, 0, now);
      if (refusal) {
        this.#refuse(held, refusal);
        continue;
      }
      const alarm =
        scope === route ? (lane.alarm ??= new Alarm(this.#clock, () => this.advance(route))) : this.#alarm;
      const due = Math.min(this.#nextStartIn(scope, held, now), gate.givesUpAt(scope, now));
      // A clock for tests skips waits, but must not run ahead of attempts in flight.
      const isWait = !scope.limit.active || this.#certainWait(held, 0, now) > 0;
      if (due < Infinity) alarm.set(due, now, isWait, !line.referenced);
      if (scope !== route) break;
      line.ready.remove(lane);
    }
    if (!line.ready.items.length) this.#alarm.clear();
    this.#onAdvance(now);
  }

  #nextStartIn(scope: Scope, { cost, isExempt }: Candidate, now: number, isUrgent = false): number {
    const { limit } = scope;
    return Math.max(
      limit.nextStart(now, isExempt),
      isUrgent ? now : limit.nextOpening(now),
      this.#gate.nextChance(scope, now),
      scope === this.#gate.service ? this.#ceiling.nextStart(cost, limit.active, now) : now,
    );
  }

  /**
   * The calls at the front may all be ones that are always refused. So the newest goes first where its answer is evidence: as a
   * probe, in place of a retry just after a stall, and every other time once slowing down has not helped.
   */
  #standIn(first: Held, now: number): Held | undefined {
    const limits = [first.route.limit, this.#gate.service.limit];
    const isEvidence =
      limits.some(
        (limit) => (limit.stalledSince < now && !first.isExempt) || (first.rank && limit.isWary()),
      ) ||
      (this.#gate.isInDoubt(first.route) && limits[1]!.sent % 2);
    const last = isEvidence ? this.line.ready.items.at(-1)!.held.items.at(-1) : undefined;
    return last?.priority === first.priority && this.nextStart(last, now) <= now ? last : undefined;
  }

  /** How long an attempt can wait and still expect to end before its deadline. */
  #timeToSpare({ run: { remaining, policy }, route }: Candidate): number {
    const { latency } = route.limit.latency ? route.limit : this.#gate.service.limit;
    const needed = Math.min(2 * latency, policy.attemptTimeout, (remaining + latency) / 2);
    return Math.min(remaining - needed, remaining * (1 - SMALL_PART));
  }

  #tooLate(candidate: Candidate, now: number): ThrottledError {
    return this.refusal(candidate, 'the call could not be served before its deadline', now);
  }

  #after(held: Held, ms: number, act: (now: number) => void): void {
    const ring = (): void => {
      this.advance(held.route);
      if (held.place >= 0) act(this.now());
      this.advance();
    };
    held.cancelTimer = this.#clock.setTimer(ring, Math.max(1, ms), false, held.unref);
  }

  #admit(held: Held, now: number): void {
    this.remove(held);
    held.admit(now);
  }

  #refuse(held: Held, error: ThrottledError): void {
    this.remove(held);
    held.refuse(error);
  }
}
