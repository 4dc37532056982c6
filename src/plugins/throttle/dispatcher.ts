import { toMilliseconds, type Clock } from '../../engine/clock';
import { markCauseBorrowed } from '../../failures/borrowed-cause';
import { lastErrorOf, ThrottledError } from '../refusals';
import { Alarm } from './alarm';
import type { Ceiling } from './ceiling';
import type { Errand, Gate, Pass } from './gate';
import { Haste } from './haste';
import type { Spending } from './known-rate';
import { Line, type Waiting } from './line';
import type { Scope } from './scope';

/** Until the service objects, a call is held for at most this part of the time that it has. */
const SMALL_PART = 0.05;

/** An attempt, from when it asks to start until it ends. */
export interface Ticket extends Waiting, Errand {
  /** When it asked. */
  readonly since: number;
  /** Set once it is let through. */
  pass?: Pass | undefined;
  spending?: Spending | undefined;
  /** Set once it is held. */
  hold?: { letGo(): void; refuse(error: Error): void; cancelTimer?(): void };
}

/** Holds the attempts that may not start yet, and refuses those that will not in time. */
export class Dispatcher {
  readonly line = new Line<Ticket>();
  readonly haste = new Haste();
  /** The latest failure of any call, as the `cause` for one that has had none. */
  lastFailure: { cause: unknown } | undefined;
  /** Whether the latest stand-in came from the back of the line. */
  #isBack = false;
  readonly #gate: Gate;
  readonly #ceiling: Ceiling;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  readonly #onAdvance: (() => void) | undefined;

  constructor(gate: Gate, ceiling: Ceiling, clock: Clock, onAdvance: (() => void) | undefined) {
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
  nextStart(ticket: Ticket, now: number, isUrgent = false): number {
    let at = now;
    for (const scope of ticket.route.chain) {
      at = Math.max(at, this.#nextStartIn(scope, ticket, now, isUrgent));
    }
    return at;
  }

  /** How long an attempt will probably wait still, or would if it came now. */
  expectedHold(ticket: Ticket, now: number): number | undefined {
    const { rate } = this.#ceiling;
    const known = rate ? (ticket.cost * rate.per) / rate.rate : 0;
    const gap = Math.max(
      known,
      ...ticket.route.chain.map(({ limit }) => 1 / (limit.pacer.pace?.rate ?? Infinity)),
    );
    const wait = this.nextStart(ticket, now) - now + this.line.placeOf(ticket) * gap;
    return wait < Infinity ? Math.ceil(wait) : undefined;
  }

  /**
   * The error for an attempt that is better refused than held.
   * @param ahead The cost of those that will go before it.
   */
  refusalOf(ticket: Ticket, ahead: number, now: number): ThrottledError | undefined {
    const isHopeless = (scope: Scope): boolean =>
      now >= this.#gate.givesUpAt(scope, ticket.since, now) &&
      this.#nextStartIn(scope, ticket, now, true) > now;
    if (ticket.route.chain.some(isHopeless)) {
      return this.refusal(ticket, now, 'the service is not serving');
    }
    const wait = this.#certainWait(ticket, ahead, now);
    return wait > 0 && wait >= this.#timeToSpare(ticket) ? this.refusal(ticket, now) : undefined;
  }

  refusal(
    ticket: Ticket,
    now: number,
    why = 'the call could not be served before its deadline',
  ): ThrottledError {
    const [own, latest] = [lastErrorOf(ticket.run), this.lastFailure];
    const error = new ThrottledError(why, { wait: this.expectedHold(ticket, now), ...(own ?? latest) });
    return !own && latest ? markCauseBorrowed(error) : error;
  }

  admit(ticket: Ticket, now: number): void {
    this.remove(ticket);
    ticket.spending = this.#ceiling.reserve(ticket.cost);
    ticket.pass = this.#gate.start(ticket.route, now);
    ticket.hold?.letGo();
  }

  hold(ticket: Ticket, now: number): Promise<void> {
    const held = new Promise<void>((letGo, refuse) => (ticket.hold = { letGo, refuse }));
    this.line.add(ticket);
    if (ticket.run.remaining < Infinity) {
      this.#after(ticket, SMALL_PART * ticket.run.remaining, (now) => {
        const isOpening = this.nextStart(ticket, now) > now && this.nextStart(ticket, now, true) <= now;
        if (isOpening && !this.#gate.isLimited(ticket.route)) return this.admit(ticket, now);
        this.#after(ticket, this.#timeToSpare(ticket), (now) =>
          this.#refuse(ticket, this.refusal(ticket, now)),
        );
      });
    }
    this.advance(undefined, now);
    return held;
  }

  remove(ticket: Ticket): void {
    ticket.hold?.cancelTimer?.();
    this.line.remove(ticket);
  }

  /**
   * Lets through what may start, refuses what will not be served, and sets the timers for the rest.
   * @param route One that may have more room than it had.
   */
  advance(route?: Scope, now = this.now()): void {
    const { line } = this;
    const { service } = this.#gate;
    if (route && line.length) line.recall(route);
    for (let lane; (lane = line.ready.items[0]);) {
      const [first, own] = [lane.held.items[0]!, lane.scope];
      const scope = first.route.chain.find((scope) => this.#nextStartIn(scope, first, now) > now);
      const refusal = scope && this.refusalOf(first, 0, now);
      if (!scope) this.admit(this.#standIn(first, now) ?? first, now);
      else if (refusal) this.#refuse(first, refusal);
      else if (scope === first.route && scope !== lane.scope) line.moveTo(scope, first);
      else {
        const alarm =
          scope === service ? this.#alarm : (lane.alarm ??= new Alarm(this.#clock, () => this.advance(own)));
        const due = Math.min(
          this.#nextStartIn(scope, first, now),
          this.#gate.givesUpAt(scope, first.since, now),
        );
        // A clock for tests skips waits, but must not run ahead of attempts in flight.
        const isWait = !scope.limit.active || this.#certainWait(first, 0, now) > 0;
        if (due < Infinity) alarm.set(due, now, isWait, !line.referenced);
        if (scope === service) break;
        line.standAside(lane, scope);
      }
    }
    if (!line.ready.items.length) this.#alarm.clear();
    this.#onAdvance?.();
  }

  #nextStartIn(scope: Scope, { cost }: Ticket, now: number, isUrgent = false): number {
    const { limit } = scope;
    return Math.max(
      limit.nextStart(now),
      isUrgent ? now : limit.nextOpening(now),
      this.#gate.pausedUntil(scope, now, true),
      scope === this.#gate.service ? this.#ceiling.nextStart(cost, limit.active, now) : now,
    );
  }

  /** The least time that an attempt will surely wait, behind others that cost `ahead` in all. */
  #certainWait({ route, cost }: Ticket, ahead: number, now: number): number {
    const [gate, { rate }] = [this.#gate, this.#ceiling];
    const byRate = rate ? Math.max(rate.nextStart(cost, now), now + rate.leastWait(ahead + cost)) : now;
    return Math.max(byRate, ...route.chain.map((scope) => gate.pausedUntil(scope, now))) - now;
  }

  /** The newest call, if it is to take the turn of the first. */
  #standIn(first: Ticket, now: number): Ticket | undefined {
    const last = this.#isTurnOfBack(first, now) ? this.line.newest : undefined;
    return last?.priority === first.priority && this.nextStart(last, now) <= now ? last : undefined;
  }

  #isTurnOfBack({ route, rank }: Ticket, now: number): boolean {
    if (now < this.haste.until && this.#gate.troubled.size) return !rank;
    // The calls at the front may all be ones that are always refused, so probes and every other new call come from the back.
    const isProbe = route.chain.some(({ limit }) => limit.stalledSince < now);
    if ((rank && !isProbe) || !this.#gate.isMixing(route, now)) return false;
    return (this.#isBack = isProbe || !this.#isBack);
  }

  /** How long an attempt can wait and still expect to end before its deadline. */
  #timeToSpare({ run: { remaining, policy }, route }: Ticket): number {
    const latency = route.chain.find(({ limit }) => limit.latency)?.limit.latency ?? 0;
    const needed = Math.min(2 * latency, policy.attemptTimeout, (remaining + latency) / 2);
    return remaining - Math.max(needed, Math.min(remaining, Number.MAX_VALUE) * SMALL_PART);
  }

  #after(ticket: Ticket, ms: number, act: (now: number) => void): void {
    const ring = (): void => {
      this.advance(ticket.route);
      if (ticket.place >= 0) act(this.now());
      this.advance();
    };
    ticket.hold!.cancelTimer = this.#clock.setTimer(ring, Math.max(1, ms), false, ticket.unref);
  }

  #refuse(ticket: Ticket, error: ThrottledError): void {
    this.remove(ticket);
    ticket.hold!.refuse(error);
  }
}
