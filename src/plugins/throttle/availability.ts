/** Failures in a row are an outage once chance would bring so many this rarely. That is eight where 30% fail at random. */
const OUTAGE_ODDS = 0.3 ** 8;
const [FEWEST_FAILURES, MOST_FAILURES] = [8, 32];
const FIRST_PROBE_GAP = 125;
const LONGEST_PROBE_GAP = 2000;
/** A service that nobody has called for this long is not known to be down. */
const IDLE = 20_000;

/** Whether a service is there to be called at all: it may have asked for a pause, or be down. */
export class Availability {
  readonly #patience: number;
  #pausedAt = -Infinity;
  #pausedUntil = -Infinity;
  #failuresInARow = 0;
  /** The share of attempts that had been failing before those. */
  #failureShare = 0;
  /** The gap to keep after the latest probe. 0 until one has been sent. */
  #probeGap = 0;
  #lastStart = -Infinity;
  #lastEvent = -Infinity;
  /** Since when attempts have been made and none served. */
  #unservedSince = Infinity;

  constructor(patience: number) {
    this.#patience = patience;
  }

  get isDown(): boolean {
    if (this.#failuresInARow < FEWEST_FAILURES) return false;
    const unlikely = Math.log(OUTAGE_ODDS) / Math.log(this.#failureShare);
    return this.#failuresInARow >= Math.min(MOST_FAILURES, unlikely);
  }

  /** Whether it has been down for too long to be merely out of room. */
  get isLongDown(): boolean {
    return this.#probeGap === LONGEST_PROBE_GAP;
  }

  /** When calls begin to be refused, unless something is served first. */
  get patienceEnd(): number {
    return this.#unservedSince + this.#patience;
  }

  /** Whether calls are refused and not held. */
  isHopeless(now: number): boolean {
    return now >= this.patienceEnd || this.pauseLeft(now) > this.#patience;
  }

  pauseLeft(now: number): number {
    return Math.max(0, this.#pausedUntil - now);
  }

  /** When the next attempt may start. */
  nextStart(now: number): number {
    // A hint may be wrong, so even a long pause has a probe now and then.
    if (this.pauseLeft(now)) {
      return Math.min(this.#pausedUntil, Math.max(this.#lastStart, this.#pausedAt) + this.#patience + 1);
    }
    if (now >= this.patienceEnd) return this.#lastStart + LONGEST_PROBE_GAP;
    return this.isDown ? this.#lastStart + (this.#probeGap || FIRST_PROBE_GAP) : -Infinity;
  }

  pause(now: number, ms: number): void {
    if (now + ms <= this.#pausedUntil) return;
    this.#pausedUntil = now + ms;
    this.#pausedAt = now;
  }

  onArrival(now: number, isBusy: boolean): void {
    if (!isBusy && now - this.#lastEvent > IDLE) this.excuse();
    this.#lastEvent = now;
  }

  /** The service has not been asked, so its silence does not count against it. */
  excuse(): void {
    this.#unservedSince = Infinity;
  }

  onStart(now: number): void {
    this.#lastStart = now;
    this.#unservedSince = Math.min(this.#unservedSince, now);
    if (this.isDown) this.#probeGap = Math.min(2 * (this.#probeGap || FIRST_PROBE_GAP), LONGEST_PROBE_GAP);
  }

  /** Gives whether this ends an outage. */
  onServed(startedAt: number, now: number, isBusy: boolean, failureShare: number): boolean {
    this.#failureShare = failureShare;
    // More than one probe was needed, so the failures were no run of bad luck.
    const wasDown = this.#probeGap > 2 * FIRST_PROBE_GAP;
    if (startedAt > this.#pausedAt) this.#pausedUntil = -Infinity;
    this.#failuresInARow = this.#probeGap = 0;
    this.#unservedSince = isBusy ? now : Infinity;
    return wasDown;
  }

  onFailure(now: number): void {
    this.#lastEvent = now;
    this.#failuresInARow++;
  }
}
