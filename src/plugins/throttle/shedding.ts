import type { FailureShare } from './failure-share';
import { hasHalted, type AdaptiveLimit, type Start } from './limit';

/** Below this share of failures, the rate of successes shows the demand and not the service's limit. */
const CALM = 0.2;
/** The load is suspected once the share of successes is below this part of the usual one. */
const SUSPICIOUS = 0.4;
/** The rate of successes is measured over at least this many, and over at least one round trip. */
const SAMPLE = 8;
/** The pace stays above this part of the rate of successes, unless attempts fail even there. */
const FLOOR = 0.5;
/** At a pace below this part of that rate, the load is too light to be why an attempt fails. */
const LIGHT = 0.75;
/** A suspicion lapses after this long with no failure. */
const MEMORY = 60_000;
/** Starts this far apart count as a halt too, however slow the service was. */
const HALTED_INTERVAL = 4000;
/** Calls are piling up once so many more are held. */
const PILE = 10;

/** That the load is why attempts fail. */
interface Suspicion {
  readonly limitBefore: number;
  lastFailure: number;
  /** How many of the latest failures in a row came under a light load. One may be chance. */
  lightFailures: number;
  /** How many attempts were held when those put the suspicion in doubt. */
  heldAtDoubt?: number | undefined;
}

const isInDoubt = (suspicion: Suspicion): boolean => suspicion.lightFailures > 1;

/**
 * Slows the throttle where plain failures are a service's way to shed load, as with a proxy that answers 503 above its
 * limit. When most attempts fail, the load is suspected, and from then on each failure counts as a 429 would.
 *
 * Attempts may still fail at a pace below what the service has been serving. Then either it fails at any load, or other
 * processes are overloading it, and for those it is right to give way. So the slowdown is undone only once it does harm:
 * the throttle has all but halted, or its callers are falling behind. That share of failures then counts as usual.
 */
export class Shedding {
  readonly #adaptive: AdaptiveLimit;
  readonly #failures: FailureShare;
  /** The successes since an attempt failed. What came before that may have been a burst that the service allowed. */
  #sample: { since: number; until: number; served: number } | undefined;
  /** Successes per millisecond: in the latest sample, or while the load is suspected in the best one. */
  #servedRate = 0;
  #suspicion: Suspicion | undefined;

  constructor(adaptive: AdaptiveLimit, failures: FailureShare) {
    this.#adaptive = adaptive;
    this.#failures = failures;
  }

  onServed(start: Start): void {
    if (this.#suspicion && start.at - this.#suspicion.lastFailure > MEMORY) this.#suspicion = undefined;
    const sample = this.#sample;
    if (!sample || start.at <= sample.since) return;
    sample.until = Math.max(sample.until, start.at);
    const span = sample.until - sample.since;
    if (++sample.served < SAMPLE || span < this.#adaptive.latency.typical) return;
    this.#servedRate = Math.max(sample.served / span, this.#suspicion ? this.#servedRate : 0);
    this.#sample = undefined;
  }

  onFailure(start: Start): void {
    if (!this.#suspicion && this.#failures.recent < CALM) this.#dropSamples();
    this.#sample ??= { since: start.at, until: start.at, served: 0 };
  }

  /** Lowers the limit for a failure if the load is suspected. */
  adjustLimit(start: Start, now: number): void {
    const adaptive = this.#adaptive;
    const failures = this.#failures;
    if (1 - failures.recent < SUSPICIOUS * (1 - failures.usual)) {
      this.#suspicion ??= { limitBefore: adaptive.limit, lastFailure: now, lightFailures: 0 };
    }
    const suspicion = this.#suspicion;
    if (!suspicion) return;
    const served = adaptive.limitFor(this.#servedRate);
    suspicion.lastFailure = now;
    suspicion.lightFailures = start.limit < LIGHT * served ? suspicion.lightFailures + 1 : 0;
    if (!suspicion.lightFailures) suspicion.heldAtDoubt = undefined;
    adaptive.onRefused(start, now, 0, isInDoubt(suspicion) ? 0 : FLOOR * served);
    if (hasHalted(adaptive.limit, served) || adaptive.interval > HALTED_INTERVAL) this.onHarm(now);
  }

  /** Hears that one more attempt has to wait, behind `held` others. */
  onHeld(held: number, now: number): void {
    const suspicion = this.#suspicion;
    if (suspicion && isInDoubt(suspicion) && held > (suspicion.heldAtDoubt ??= held) + PILE) this.onHarm(now);
  }

  /** Hears that callers suffer from the low limit, and undoes the slowdown if that has not stopped the failures. */
  onHarm(now: number): void {
    const suspicion = this.#suspicion;
    if (!suspicion || !isInDoubt(suspicion)) return;
    this.#suspicion = undefined;
    this.#failures.takeAsUsual();
    this.#adaptive.restart(
      Math.max(suspicion.limitBefore, this.#adaptive.limitFor(2 * this.#servedRate)),
      now,
    );
  }

  /** Undoes the slowdown. Nothing is served in an outage, whatever the load, so its failures say nothing of a limit. */
  afterOutage(now: number): void {
    if (this.#suspicion) this.#adaptive.restart(this.#suspicion.limitBefore, now);
    this.#suspicion = undefined;
    this.#failures.reset();
    this.#dropSamples();
  }

  #dropSamples(): void {
    this.#sample = undefined;
    this.#servedRate = 0;
  }
}
