import { toMilliseconds, type Clock } from '../../engine/clock';
import { SlidingCount } from '../sliding-count';
import type { Evidence } from '../store';

/** The options of `circuitBreaker` that say when it opens, with their defaults filled in. */
export interface TripSettings {
  readonly failures: number;
  readonly failureRate: number | undefined;
  readonly minCalls: number;
  readonly window: number;
}

/** Counts how attempts came out, and says when a closed circuit should open. */
export class TripRule {
  readonly settings: TripSettings;
  readonly #clock: Clock;
  readonly #isPooled: boolean;
  readonly #attempts: SlidingCount;
  readonly #failures: SlidingCount;
  #streak = 0;
  #streakSince: bigint | undefined;
  #lastSuccess: bigint | undefined;
  #hasTripped = false;

  /** @param isPooled Whether a fleet wants to know when things happened, which takes a reading of the clock. */
  constructor(settings: TripSettings, clock: Clock, isPooled: boolean) {
    this.settings = settings;
    this.#clock = clock;
    this.#isPooled = isPooled;
    this.#attempts = new SlidingCount(settings.window, clock);
    this.#failures = new SlidingCount(settings.window, clock);
  }

  /** Counts an attempt, and says whether to open. */
  record(failed: boolean): boolean {
    const now = this.#isPooled ? this.#clock.now() : undefined;
    this.#streak = failed ? this.#streak + 1 : 0;
    this.#streakSince = failed ? (this.#streakSince ?? now) : undefined;
    if (!failed) this.#lastSuccess = now;
    const isLongStreak = this.#streak >= this.settings.failures;
    if (!this.settings.failureRate) return isLongStreak;
    this.#attempts.add();
    if (failed) this.#failures.add();
    return isLongStreak || exceedsRate(this.settings, this.#attempts.total, this.#failures.total);
  }

  /** Whether failures within `window` still count towards `failureRate`. */
  get hasRecentFailures(): boolean {
    return this.#failures.total > 0;
  }

  /** Notes that the circuit has opened on this evidence, or after a failed probe. */
  markTripped(): void {
    this.#hasTripped = true;
  }

  clear(): void {
    this.#streak = 0;
    this.#streakSince = undefined;
    this.#hasTripped = false;
    this.#attempts.clear();
    this.#failures.clear();
  }

  evidence(): Evidence {
    const ageOf = (time: bigint | undefined): number =>
      time === undefined ? Infinity : toMilliseconds(this.#clock.now() - time);
    return {
      streak: this.#streak,
      streakAge: ageOf(this.#streakSince),
      successAge: ageOf(this.#lastSuccess),
      attempts: this.#attempts.total,
      failures: this.#failures.total,
      hasTripped: this.#hasTripped,
    };
  }
}

export function exceedsRate(
  { failureRate = Infinity, minCalls }: TripSettings,
  attempts: number,
  failures: number,
): boolean {
  return attempts >= minCalls && failures / attempts >= failureRate;
}
