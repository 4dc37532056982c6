import { SECOND } from './quota';

/** Refusals are counted in samples of this many calls. A run that is longer, with no refusal, is no chance. */
export const SAMPLE = 10;
/** What happens this many times over is no accident. */
export const TRIES = 3;
/** Slowing down that was in vain is tried again after this long, and after twice as long each time. */
const FIRST_DOUBT = 30 * SECOND;

/**
 * Whether refusals are the service's objection to the load, or would come at any load. It objects when half of a sample is
 * refused, and half of all since the trouble began, or else nearly all of a sample. The test of that is to slow down. If that
 * is in vain, then for a while it objects only by refusing nearly all of two samples.
 */
export class Objection {
  /** A rate at which the service has been seen to accept attempts, or 0. */
  rate = 0;
  /** Whether attempts were accepted among those that were refused, and slowing down has yet to help. */
  isRagged = false;
  doubtUntil = -Infinity;
  #doubts = 0;
  #shortRuns = 0;
  #sample = new Set<unknown>();
  #sampleLeft = 0;
  /** The stretch of attempts, by their numbers, in which refusals keep coming. */
  #trouble = { since: 0, first: 0, latest: -Infinity, refused: 0 };

  /** The sample that the next call belongs to. It collects what was refused. */
  nextSample(now: number): Set<unknown> {
    if (this.#sampleLeft-- <= 0) {
      this.#sample = new Set();
      this.#sampleLeft = (now < this.doubtUntil ? 2 * SAMPLE : SAMPLE) - 1;
    }
    return this.#sample;
  }

  isRaisedBy({ size }: Set<unknown>, hint: number, now: number): boolean {
    const { first, latest, refused } = this.#trouble;
    // With a hint, each refusal holds up the whole route, so a smaller share is too much.
    const isMostly = hint > 0 || refused >= (latest + 1 - first) / 2;
    return size >= (now < this.doubtUntil ? 2 * SAMPLE - 1 : isMostly ? SAMPLE / 2 : SAMPLE - 1);
  }

  onRefused(number: number, at: number): void {
    if (number > this.#trouble.latest + SAMPLE) {
      this.#trouble = { since: at, first: number, latest: 0, refused: 0 };
    }
    this.#trouble.latest = Math.max(this.#trouble.latest, number);
    this.#trouble.refused++;
  }

  /** Looks at what was accepted of the attempts from the first refusal up to `number`, once all of that is known. */
  weigh(number: number, now: number): void {
    const { since, first, refused } = this.#trouble;
    const accepted = number + 1 - first - refused;
    // One may have slipped through by chance, as may a small share of many.
    if (this.rate || accepted <= Math.max(1, refused / (SAMPLE / 2))) return;
    this.isRagged = true;
    this.rate = (accepted - 1) / Math.max(1, now - since);
  }

  /** Hears how many attempts were accepted from one stall to the next, and how fast. Gives whether to stop slowing down. */
  isInVain(accepted: number, rate: number, now: number): boolean {
    this.#sampleLeft = 0;
    const hasHelped = accepted > SAMPLE || !this.rate;
    if (!hasHelped && (++this.#shortRuns < TRIES || rate > this.rate / 2)) return false;
    this.rate = hasHelped ? rate : 0;
    this.#shortRuns = 0;
    this.isRagged = false;
    if (!hasHelped) this.doubtUntil = now + FIRST_DOUBT * 2 ** this.#doubts++;
    return !hasHelped;
  }
}
