import { TRIES } from './objection';
import { SECOND } from './quota';

/** At a limit that has been found, any call may be the unlucky one, so a refusal there is this part of a strike. */
const AT_A_LIMIT = 0.2;

/** What was going on when a call was refused. */
export interface Circumstances {
  readonly hint: number;
  /** Whether the service said that it was for load, with a 429 or a hint. */
  readonly saysLoad: boolean;
  /** Whether the throttle is holding attempts back for refusals like this one, and whether it has found a pace. */
  readonly isStalled: boolean;
  readonly isPaced: boolean;
  /** Whether no other call is under way. */
  readonly isAlone: boolean;
}

/**
 * The refusals of one call, and whether they are put down to load or follow that call around. Attempts are known by their
 * numbers, and `served` is the number of the latest that the service has served.
 */
export class Call {
  /** How many of its attempts spend no retry, and whether the last is one of them. */
  excused = 0;
  isExcused = false;
  /** How often it was refused again though others got through. */
  strikes = 0;
  #count = 0;
  #first = Infinity;
  #latest = Infinity;
  #saidLoad = false;

  /** Whether its refusals still say something of the service. */
  get isCredible(): boolean {
    return this.strikes < TRIES;
  }

  /** Whether one more refusal would be news of the service. After a 429 it is, until a later attempt gets through. */
  isWitness(served: number): boolean {
    return this.#saidLoad && served < this.#first;
  }

  onRefused(number: number, served: number, circumstances: Circumstances): void {
    const { hint, saysLoad, isStalled, isPaced, isAlone } = circumstances;
    if (served > (isStalled ? this.#latest : this.#first) || (this.#count && isAlone && hint)) {
      // A long hint that was waited out, while others were served, should have been enough.
      this.strikes += isStalled ? (isPaced ? AT_A_LIMIT : 1) : hint > SECOND ? TRIES : 1;
    }
    this.#first = Math.min(this.#first, (this.#latest = number));
    this.#count++;
    this.#saidLoad = saysLoad;
    // One call alone cannot show load, unless the service has served others before it.
    const showsLoad = isStalled && (isPaced || !isAlone);
    this.isExcused = this.isCredible && (showsLoad || (saysLoad && (!isAlone || served > 0)));
    if (this.isExcused) this.excused = this.#count;
  }
}
