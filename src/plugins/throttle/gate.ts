import { createRing, join, leave, type Link } from '../../engine/ring';
import type { Ending } from '../../failures/verdicts';
import { Availability } from './availability';
import { FailureShare } from './failure-share';
import { FleetShare } from './fleet-share';
import { KnownRate, type Spending } from './known-rate';
import { AdaptiveLimit, type Start } from './limit';
import { Noise } from './noise';
import { Shedding } from './shedding';

/** Above this share of failures, where that is not usual, retries should wait for better odds. */
const RISKY = 0.4;

/** An attempt that has been let through. */
export interface Ticket {
  readonly start: Start;
  readonly spending: Spending | undefined;
  /** Its place among the attempts that count towards the limit. */
  slot?: Link<Ticket> | undefined;
}

/** When the next attempt may start, and what it waits for. */
export interface Opening {
  readonly at: number;
  /** `'slot'` may come sooner, when an attempt ends. `'pace'` is a guess, and the other two are certain. */
  readonly cause: 'service' | 'rate' | 'pace' | 'slot';
}

/** Knows what the service can take, and so when the next attempt may start. It holds no attempt itself. */
export class Gate {
  readonly adaptive = new AdaptiveLimit();
  readonly availability: Availability;
  readonly rate: KnownRate | undefined;
  readonly share: FleetShare | undefined;
  active = 0;
  readonly #noise = new Noise();
  readonly #failures = new FailureShare();
  readonly #shedding = new Shedding(this.adaptive, this.#failures);
  /** The attempts in flight, oldest first, less those that seem to hang. */
  readonly #slots = createRing<Ticket>();
  #slotsInUse = 0;

  constructor(patience: number, rate: KnownRate | undefined, share: FleetShare | undefined) {
    this.availability = new Availability(patience);
    this.rate = rate;
    this.share = share;
  }

  /** Whether an attempt that starts now will probably fail. */
  get isProbing(): boolean {
    return this.availability.isDown || this.adaptive.isRefusing;
  }

  /** Whether an attempt that starts now has at least a good chance of failing. */
  get isRisky(): boolean {
    return this.isProbing || (this.#failures.recent > RISKY && !this.#failures.usual);
  }

  /**
   * Gives `undefined` if an attempt of this cost may start now.
   * @param isBacklog Whether it has been held. A service that has given no trouble gets the others unpaced.
   */
  nextOpening(cost: number, now: number, isBacklog: boolean): Opening | undefined {
    const { adaptive, availability } = this;
    const service = availability.nextStart(now);
    if (service > now) return { at: service, cause: 'service' };
    const rate = Math.max(this.rate?.nextStart(cost, now) ?? now, this.share?.nextStart(now) ?? now);
    if (rate > now) return { at: rate, cause: 'rate' };
    if (availability.isDown) return undefined;

    if (this.#slotsInUse >= adaptive.slots) {
      const writeOff = this.#writeOffHung(now);
      if (this.#slotsInUse >= adaptive.slots) return { at: writeOff, cause: 'slot' };
    }
    const isPaced = isBacklog || !adaptive.isTrusted(now);
    return isPaced && adaptive.nextStart > now ? { at: adaptive.nextStart, cause: 'pace' } : undefined;
  }

  admit(cost: number, now: number, wasLimited: boolean): Ticket {
    this.availability.onStart(now);
    this.#noise.onStart(this.adaptive.limit);
    this.#failures.onStart(this.active);
    this.share?.spend(cost);
    const start = this.adaptive.start(now, this.#slotsInUse, wasLimited);
    const ticket: Ticket = { start, spending: this.rate?.reserve(cost), slot: undefined };
    ticket.slot = join(this.#slots, ticket);
    this.#slotsInUse++;
    this.active++;
    return ticket;
  }

  /**
   * Learns from how an attempt ended.
   * @param pause The wait that the service asked for, or 0.
   * @param timeout How long the attempt was allowed to take.
   */
  release(ticket: Ticket, ending: Ending, now: number, pause: number, timeout: number): void {
    const { adaptive, availability } = this;
    const { start, spending } = ticket;
    this.active--;
    this.#freeSlot(ticket);
    if (ending === 'ok' || ending === 'own-fault') {
      this.#onServed(start, now, timeout);
    } else if (pause) {
      availability.pause(now, pause);
      adaptive.onRefused(start, now, pause);
    } else if (ending === 'throttled') {
      if (!this.#noise.absorbs(start)) adaptive.onRefused(start, now, 0);
      this.#restore(this.#noise.whenHalted(adaptive.limit), now);
    } else if (ending === 'failed') {
      this.#onFailure(start, now, timeout);
    } else if (!this.active && !this.isProbing) {
      availability.excuse();
    }
    if (spending && ending === 'never-started') this.rate!.refund(spending);
  }

  /** Hears that one more attempt has to wait, behind `held` others. */
  onHeld(held: number, now: number): void {
    this.#restore(this.#noise.whenPilingUp(held), now);
    this.#shedding.onHeld(held, now);
  }

  /** Hears that a call was refused because it could not be served in time. */
  onShed(now: number): void {
    this.#restore(this.#noise.confirm(), now);
    this.#shedding.onHarm(now);
  }

  #onServed(start: Start, now: number, timeout: number): void {
    const { adaptive, availability } = this;
    if (availability.isLongDown) this.#shedding.afterOutage(now);
    if (availability.onServed(start.at, now, this.active > 0, this.#failures.recent)) {
      adaptive.onRecovery(now);
    }
    adaptive.onServed(start, now, timeout);
    this.#failures.onServed();
    this.#shedding.onServed(start);
  }

  #onFailure(start: Start, now: number, timeout: number): void {
    const { adaptive, availability } = this;
    availability.onFailure(now);
    this.#failures.onFailure();
    this.#shedding.onFailure(start);
    if (availability.isDown) return;
    const timedOutInQueue = now - start.at >= 0.9 * timeout && adaptive.latency.isQueueing(timeout);
    if (timedOutInQueue) adaptive.onRefused(start, now, 0);
    else this.#shedding.adjustLimit(start, now);
  }

  #restore(limit: number | undefined, now: number): void {
    if (limit) this.adaptive.restart(limit, now);
  }

  /** Attempts that never end must not fill the slots for good. Gives when the next one will be written off. */
  #writeOffHung(now: number): number {
    const patience = Math.max(2000, 10 * (this.adaptive.latency.measured ?? 3000));
    for (let oldest = this.#slots.newer.item; oldest; oldest = this.#slots.newer.item) {
      if (oldest.start.at + patience > now) return oldest.start.at + patience;
      this.#freeSlot(oldest);
    }
    return now;
  }

  #freeSlot(ticket: Ticket): void {
    if (!ticket.slot) return;
    leave(ticket.slot);
    ticket.slot = undefined;
    this.#slotsInUse--;
  }
}
