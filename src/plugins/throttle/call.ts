/** A call that is refused again this often while others get through is refused for a reason of its own. */
const STRIKES = 3;
/** At a limit that has been found, any call may be the unlucky one, so a refusal there is this part of a strike. */
const AT_A_LIMIT = 0.2;

/** What was going on when a call was refused. */
export interface Circumstances {
  /** Whether the service said that it was for load, with a 429 or a hint. */
  readonly saysLoad: boolean;
  readonly hasHint: boolean;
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
  #count = 0;
  #first = Infinity;
  #latest = Infinity;
  #strikes = 0;
  #saidLoad = false;

  /** Whether its refusals still say something of the service. */
  get isCredible(): boolean {
    return this.#strikes < STRIKES;
  }

  get hasStrike(): boolean {
    return this.#strikes >= 1;
  }

  /** Whether one more refusal would be news of the service. After a 429 it is, until a later attempt gets through. */
  isWitness(served: number): boolean {
    return !this.#count || (this.#saidLoad && served < this.#first);
  }

  onRefused(number: number, served: number, circumstances: Circumstances): void {
    const { saysLoad, hasHint, isStalled, isPaced, isAlone } = circumstances;
    const wasInVain = this.#count > 0 && isAlone && hasHint;
    if (wasInVain || served > (isStalled ? this.#latest : this.#first)) {
      this.#strikes += isStalled && isPaced ? AT_A_LIMIT : 1;
    }
    this.#first = Math.min(this.#first, (this.#latest = number));
    this.#count++;
    this.#saidLoad = saysLoad;
    // One call alone cannot show load, unless the service has served others before it.
    const isLoad = isAlone ? (isStalled && isPaced) || (saysLoad && served > 0) : isStalled || saysLoad;
    this.isExcused = isLoad && this.isCredible;
    if (this.isExcused) this.excused = this.#count;
  }
}
