import { CLIMB, Pace } from './pace';
import { SECOND } from './times';

/** What is accepted across a longer break than this, the caller's or the service's, is no measure of a steady rate. */
export const BREAK = 2 * SECOND;
/** A setback cuts the pace to this part, so that a real limit is soon no longer reached. */
const CUT = 0.6;
/** With this many setbacks, slowing down is in doubt. A pacer starts one short of that, and must earn the others. */
const SETBACKS = 4;

/** How many attempts had been accepted, at a moment when the service was at its limit. */
export interface Mark {
  accepted: number;
  /** The number of the attempt that showed it. */
  readonly number: number;
  readonly at: number;
}

/**
 * Sets a pace from what the service accepted between one objection and the next, and puts it on trial. A pace that climbs
 * back to that rate before a refusal comes has helped. A refusal before that is a setback.
 */
export class Pacer {
  pace: Pace | undefined;
  /** Where the measurement of the rate starts. */
  from: Mark | undefined;
  /** Where the last long stall ended. */
  #reopened: Mark | undefined;
  #setbacks = SETBACKS - 1;

  /** How many trials have failed since slowing down came into doubt, that one included, or 0. */
  get doubts(): number {
    return Math.max(0, Math.ceil(this.#setbacks) - SETBACKS + 1);
  }

  /** Whether it has a pace, and reason to believe in it. */
  get isSure(): boolean {
    return !!this.pace && this.#setbacks < SETBACKS / 2;
  }

  /** For when refusals are clearly no mere chance. */
  trust(): void {
    this.#setbacks = 0;
  }

  doubt(): void {
    this.#setbacks = Math.max(this.#setbacks + 1, SETBACKS);
    this.pace = undefined;
  }

  /** A mark took the attempts before it for accepted, unless they had been refused by then. */
  onRefused(number: number): void {
    for (const mark of new Set([this.from, this.#reopened])) {
      if (mark && number < mark.number) mark.accepted--;
    }
  }

  /** Starts its measurements afresh. */
  onBreak(): void {
    this.from = this.#reopened = undefined;
  }

  /**
   * @param seen The rate to go by if there is no earlier objection to measure from.
   * @param lost The time that the refusal cost.
   * @param weight How much of a setback it is, if it is one.
   */
  onObjection(mark: Mark, seen: number, lost: number, weight: number, now: number): void {
    const { pace, from } = this;
    const average = from ? rateBetween(from, mark) : (pace?.rate ?? seen);
    const reached = pace?.rateAt(mark.at) ?? 0;
    let rate = average * CUT ** Math.min(this.doubts, 2);
    this.from ??= mark;
    if (pace && reached >= pace.rate) {
      this.#setbacks = Math.max(0, Math.min(this.#setbacks, SETBACKS - 1) - 2);
      this.from = mark;
      // The true rate lies between the average and the speed at which it was refused.
      rate = Math.min(Math.sqrt(average * reached), 2 * average);
    } else if (pace) {
      this.#setbacks += weight;
      rate = this.#setbacks < SETBACKS ? Math.min(average, CUT * pace.rate) : 0;
    }
    // A rate that was measured on a few attempts may be far too low, so it is soon left behind. A trial needs a full climb.
    const evidence = from && !this.doubts ? Math.max(0, mark.accepted - from.accepted) : CLIMB;
    this.pace = rate > 0 ? new Pace(rate, lost, now, Math.min(CLIMB, 2 * (evidence + 2))) : undefined;
  }

  /** Hears that a probe was accepted, after a time in which nothing was. */
  onReopened(mark: Mark, lasted: number): void {
    let rate = this.pace?.rate;
    if (lasted > BREAK) {
      // One long stall may have been an outage. Two are a window, which takes what was accepted between them.
      rate = this.#reopened && rateBetween(this.#reopened, mark);
      this.from = this.#reopened = mark;
      // Chance does not refuse everything for so long.
      this.#setbacks = Math.min(this.#setbacks, SETBACKS - 1);
    }
    this.pace = rate ? new Pace(rate, lasted, mark.at, lasted > BREAK ? CLIMB : this.pace?.climb) : undefined;
  }
}

function rateBetween(from: Mark, to: Mark): number {
  return (to.accepted - from.accepted) / Math.max(1, to.at - from.at);
}
