import { CLIMB } from './pace';

/** Refusals are counted in samples of this many calls. */
export const SAMPLE = 12;

/** A stretch of attempts in which refusals keep coming. */
interface Trouble {
  readonly since: number;
  /** The numbers of the first and the latest attempt that was refused. */
  readonly first: number;
  latest: number;
  refused: number;
}

/**
 * Whether refusals are the service's objection to the load, or would come at any load. They object when half of a sample is
 * refused. The test of that is to slow down. If refusals come as often as before, it is in doubt, and from then on only a
 * service that refuses nearly all of two samples objects.
 */
export class Objection {
  /** How often slowing down has been found not to help. */
  doubts = 0;
  /** A rate at which the service has been seen to accept attempts, or 0. */
  rate = 0;
  /** Whether attempts were accepted among those that were refused, and slowing down has yet to help. */
  isRagged = false;
  #isBorneOut = false;
  #shortRuns = 0;
  /** What should be accepted at full speed, if the doubt is right. */
  #expected = { rate: 0, since: 0 };
  #sample = new Set<unknown>();
  #sampleLeft = 0;
  #trouble: Trouble | undefined;

  /** The sample that the next call belongs to. It collects what was refused. */
  nextSample(): Set<unknown> {
    if (this.#sampleLeft-- <= 0) {
      this.#sample = new Set();
      this.#sampleLeft = (this.doubts ? 2 * SAMPLE : SAMPLE) - 1;
    }
    return this.#sample;
  }

  /** @param accepted How many attempts have been accepted since it last stopped slowing down. */
  isRaisedBy({ size }: Set<unknown>, accepted: number, now: number): boolean {
    if (!this.doubts) return size >= SAMPLE / 2;
    const isNoFaster = accepted < (this.#expected.rate * (now - this.#expected.since)) / 2;
    return size >= (isNoFaster ? SAMPLE : 2 * SAMPLE - 1);
  }

  onRefused(number: number, at: number): void {
    if (!this.#trouble || number > this.#trouble.latest + SAMPLE / 2) {
      this.#trouble = { since: at, first: number, latest: number, refused: 0 };
    }
    this.#trouble.latest = Math.max(this.#trouble.latest, number);
    this.#trouble.refused++;
  }

  /** Looks at what was accepted from the first refusal until the stall, once all of that is known. */
  weigh(sent: number, until: number): void {
    const { since, first, refused } = this.#trouble!;
    const accepted = sent + 1 - first - refused;
    if (this.rate || accepted < Math.max(2, refused / 5)) return;
    this.isRagged = true;
    this.rate = (accepted - 1) / Math.max(100, until - since);
  }

  /** Hears how many attempts were accepted from one stall to the next. Gives whether to stop slowing down. */
  isInVain(accepted: number, rate: number, now: number): boolean {
    this.#sampleLeft = 0;
    const isLong = accepted >= CLIMB;
    if (isLong || !this.rate) {
      this.rate = rate;
      this.#shortRuns = 0;
      this.#isBorneOut ||= isLong;
      this.isRagged = false;
      return false;
    }
    const allowed = (this.#isBorneOut ? 4 : 2) << this.doubts;
    if (++this.#shortRuns < allowed || rate > this.rate / 2) return false;
    this.doubts++;
    this.#expected = { rate: this.rate, since: now };
    this.rate = this.#shortRuns = 0;
    this.isRagged = false;
    return true;
  }
}
