import { toMilliseconds, type Clock } from '../../engine/clock';
import { lastErrorOf, ThrottledError } from '../refusals';
import { Alarm } from './alarm';
import { Gate, type Opening, type Ticket } from './gate';
import { Line, type Held } from './line';

/** Calls that keep coming for this long while others are held are a steady flow, and no batch. */
const FLOW = 500;

/** Holds the attempts that the gate does not let through yet, and refuses those that it will not in time. */
export class Dispatcher {
  readonly line = new Line();
  readonly #gate: Gate;
  readonly #clock: Clock;
  readonly #longestLine: number;
  readonly #alarm: Alarm;
  /** Whether the adaptive limit is what the line last waited for. */
  #isLimited = false;

  constructor(gate: Gate, clock: Clock, longestLine: number) {
    this.#gate = gate;
    this.#clock = clock;
    this.#longestLine = longestLine;
    this.#alarm = new Alarm(clock, () => this.advance());
  }

  now(): number {
    return toMilliseconds(this.#clock.now());
  }

  /** Gives a ticket if an attempt may start at once. */
  tryAdmit(cost: number, now: number): Ticket | undefined {
    const gate = this.#gate;
    gate.availability.onArrival(now, gate.active + this.line.length > 0);
    return this.line.length || gate.nextOpening(cost, now, false) ? undefined : gate.admit(cost, now, false);
  }

  /** Adds an attempt to the line. Throws if it is better refused at once. */
  hold(held: Held): void {
    const { line } = this;
    const { adaptive, availability, rate } = this.#gate;
    const now = held.since;
    if (line.length >= this.#longestLine) {
      // With no room to hold it, it is the one attempt that shows the limit to be in the way.
      this.#isLimited = true;
      throw this.#refusal(held, "the throttle's queue is full", this.#knownWait(held, now));
    }
    if (!held.isRetry && held.deadline < Infinity) {
      // A limit that is still doubling says little of how fast the line will move.
      const paced = adaptive.isDoubling || availability.isDown ? 0 : line.length * adaptive.interval;
      const wait = Math.max(availability.pauseLeft(now) + paced, rate?.leastWait(line.cost + held.cost) ?? 0);
      if (wait && now + wait >= this.#lastChance(held)) throw this.#shed(held, wait);
    }
    if (line.length && now - line.since >= FLOW && this.#isLimited && this.#isTrusted(now)) adaptive.widen();
    if (!held.isRetry) this.#gate.onHeld(line.length, now);
    line.add(held);
    this.advance(now);
  }

  /** Lets through what may start, refuses what cannot be served, and sets the timer for the rest. */
  advance(now = this.now()): void {
    const { line } = this;
    const gate = this.#gate;
    for (let held = line.first(gate.isRisky); held; held = line.first(gate.isRisky)) {
      const opening = gate.nextOpening(held.cost, now, true);
      const isGuess = opening?.cause === 'slot' || opening?.cause === 'pace';
      if (opening) this.#isLimited = isGuess;
      if (opening?.cause === 'rate' && !gate.isProbing) gate.availability.excuse();

      // Rather than refuse a call on a mere guess, it is let through when half of its time has gone.
      const isOnTrust = (!opening || isGuess) && this.#isTrusted(now);
      const lastChance = isOnTrust ? (held.since + held.deadline) / 2 : this.#lastChance(held);
      const isDue = (opening && !isGuess ? opening.at : now) >= lastChance;
      if (isDue && !isOnTrust && (opening || now > held.since)) {
        if (!this.#mayComeSooner(opening, now, lastChance)) {
          this.#refuse(held, this.#shed(held, this.#knownWait(held, now)));
          continue;
        }
      }
      if (opening && gate.availability.isHopeless(now)) {
        this.#refuse(held, this.#refusal(held, 'the service is not serving', opening.at - now));
      } else if (!opening || (isDue && isOnTrust)) {
        line.remove(held);
        held.admit(gate.admit(held.cost, now, this.#isLimited));
      } else {
        const due = Math.min(opening.at, lastChance, gate.availability.patienceEnd);
        return this.#alarm.set(due, now, opening.cause !== 'slot' && due === opening.at, line.isUnreferenced);
      }
    }
    this.#alarm.clear();
  }

  /** While the service is down, the next probe's time is no promise either way: an attempt in flight may yet succeed. */
  #mayComeSooner(opening: Opening | undefined, now: number, lastChance: number): boolean {
    return opening?.cause === 'service' && !this.#gate.availability.pauseLeft(now) && now < lastChance;
  }

  #isTrusted(now: number): boolean {
    return this.#gate.adaptive.isTrusted(now) && !this.#gate.availability.isDown;
  }

  /** The latest start at which the attempt can expect to end before its deadline. */
  #lastChance({ deadline, run }: Held): number {
    return deadline - Math.min(2 * (this.#gate.adaptive.latency.measured ?? 0), run.policy.attemptTimeout);
  }

  #knownWait({ cost }: Held, now: number): number | undefined {
    const opening = this.#gate.nextOpening(cost, now, true);
    return opening && opening.cause !== 'slot' ? opening.at - now : undefined;
  }

  #refuse(held: Held, error: ThrottledError): void {
    this.line.remove(held);
    held.refuse(error);
  }

  /** Gives up on a call for its deadline's sake, and gives the error for it. */
  #shed(held: Held, wait: number | undefined): ThrottledError {
    this.#gate.onShed(this.now());
    return this.#refusal(held, 'the call could not be served before its deadline', wait);
  }

  #refusal({ run }: Held, message: string, wait: number | undefined): ThrottledError {
    const pause = this.#gate.availability.pauseLeft(this.now());
    return new ThrottledError(message, {
      wait: wait === undefined ? wait : Math.ceil(Math.max(wait, pause)),
      ...lastErrorOf(run),
    });
  }
}
