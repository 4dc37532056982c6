/** So many failures in a row are an outage. Where 30% fail at random, that comes once in 15,000 attempts. */
const OUTAGE = 8;
/** What one attempt counts for in a share of failures. */
const WEIGHT = 1 / 64;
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
  /**
   * The share of failures among recent answers, and among recent starts. Either alone can mislead, as failures come
   * sooner than successes, or later.
   */
  #failingAnswers = 0;
  #failingStarts = 0;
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
    return this.#failuresInARow >= OUTAGE;
  }

  /** Whether failures so far outnumber successes that the load is their likely cause. */
  get isOverwhelmed(): boolean {
    return Math.min(this.#failingAnswers, this.#failingStarts) > 0.6 && !this.isDown;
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
    this.#failingStarts *= 1 - WEIGHT;
    this.#unservedSince = Math.min(this.#unservedSince, now);
    if (this.isDown) this.#probeGap = Math.min(2 * (this.#probeGap || FIRST_PROBE_GAP), LONGEST_PROBE_GAP);
  }

  /** Gives whether this ends an outage. */
  onServed(startedAt: number, now: number, isBusy: boolean): boolean {
    // More than one probe was needed, so the failures were no run of bad luck.
    const wasDown = this.#probeGap > 2 * FIRST_PROBE_GAP;
    if (startedAt > this.#pausedAt) this.#pausedUntil = -Infinity;
    this.#failuresInARow = this.#probeGap = 0;
    this.#failingAnswers *= wasDown ? 0 : 1 - WEIGHT;
    this.#unservedSince = isBusy ? now : Infinity;
    return wasDown;
  }

  onFailure(now: number): void {
    this.#lastEvent = now;
    if (++this.#failuresInARow >= OUTAGE) return;
    this.#failingAnswers += (1 - this.#failingAnswers) * WEIGHT;
    this.#failingStarts += WEIGHT;
  }
}
