import { Latency } from './latency';

/** What the limit was when an attempt started. Its answer comes a round trip later, and is about that moment. */
export interface Start {
  readonly at: number;
  readonly limit: number;
  readonly active: number;
  /** How many attempts had started before it, and how many had been turned away. */
  readonly number: number;
  readonly refusals: number;
  /** Whether the limit was holding attempts back. If not, a success is no reason to raise it. */
  readonly wasLimited: boolean;
}

/** The attempts from one cut of the limit to the next. */
interface Round {
  /** The number of its first attempt. Earlier ones were sent under an older limit. */
  readonly first: number;
  readonly since: number;
  /** What the refusal before it cost, in milliseconds of pause. The dearer that was, the later the next is risked. */
  pause: number;
  /** The least that late refusals from the round before may take the ceiling down to. */
  readonly floor: number;
  /** How many attempts a window of quota took last time, until this round has shown that it takes more. */
  quota: number;
}

// The benchmark's sweeps are what these numbers are chosen by. Run them after any change.

const FIRST_LIMIT = 12;
/** Starts are paced a little faster than `limit` per round trip, so that uneven latencies leave no slot unused. */
const PACE_GAIN = 1.25;
/** A refusal takes this much off the limit. */
const CUT = 0.23;
/** The longest time between two starts, however often the service has refused. */
const LONGEST_INTERVAL = 8000;
/** At a pace slower than this, a mistaken deep cut would take minutes to undo. */
const SLOW_INTERVAL = 280;
/** After so many refusals with nothing accepted between them, the quota is taken to be used up for now. */
const STALL = 4;
/** A service that goes on refusing for this long, though its hints are obeyed, is down and not just busy. */
const HINTED_OUTAGE = 2500;
/** How far apart the probes of such a service may get, unless its hints ask for more. */
const HINTED_INTERVAL = 2000;
/** How long the service must have given no trouble for the throttle to trust it as it did at first. */
const TROUBLE_MEMORY = 60_000;
/** Throttles on one quota rarely get shares that differ by this factor. */
const HALT = 80;

/** Whether a limit has fallen so far from an earlier one that the throttle has all but halted. */
export const hasHalted = (limit: number, from: number): boolean => limit * HALT < from;

/**
 * Finds how much a service can take, as TCP does for a network. One number stands for both kinds of quota: at most
 * `limit` attempts are in flight, and about `limit` start in each round trip. It may be a fraction.
 *
 * The limit doubles each round trip until the service turns an attempt away. That sets a ceiling. From then on the
 * limit follows an S-shaped curve: it drops below the ceiling, lingers near it, and only then looks for more.
 */
export class AdaptiveLimit {
  limit = FIRST_LIMIT;
  readonly latency = new Latency();

  /** The limit at which the service last refused. `undefined` while the limit is doubling. */
  #ceiling: number | undefined;
  /** The place on the curve: 0 after a refusal, and 1 at the ceiling. */
  #progress = 0;
  #round: Round = { first: 0, since: 0, pause: 0, floor: 0, quota: Infinity };
  #starts = 0;
  #refusals = 0;
  /** Cuts with no attempt accepted between them, and the time and the limit at the first of those. */
  #cutsInARow = 0;
  #firstCut = { at: 0, limit: FIRST_LIMIT };
  /** How many more successes it takes to show that the limit is low enough. */
  #doubt = 0;
  /** The successes since the last stall ended, and when that was. */
  #spell = { since: 0, served: 0 };
  #lastStart = -Infinity;
  #troubleAt = -Infinity;

  get isDoubling(): boolean {
    return this.#ceiling === undefined;
  }

  /** Whether the service has lately turned attempts away, and may well do so again. */
  get isRefusing(): boolean {
    return this.#cutsInARow > 1 || this.#doubt > 0;
  }

  /** How many attempts may be in flight. Where a window of quota ended last time, one goes ahead to see. */
  get slots(): number {
    return this.#starts - this.#round.first >= this.#round.quota ? Math.min(1, this.limit) : this.limit;
  }

  /** Milliseconds between starts. */
  get interval(): number {
    return this.latency.typical / (this.limit * PACE_GAIN);
  }

  /** When the pace allows the next start. */
  get nextStart(): number {
    return this.#lastStart + this.interval;
  }

  /** Whether the service has lately shown no sign of a limit. */
  isTrusted(now: number): boolean {
    return now - this.#troubleAt > TROUBLE_MEMORY;
  }

  /** The limit that gives this pace. */
  limitFor(startsPerMillisecond: number): number {
    return (startsPerMillisecond * this.latency.typical) / PACE_GAIN || 0;
  }

  start(now: number, active: number, wasLimited: boolean): Start {
    if (!this.#starts) {
      this.#spell.since = now;
      this.#round = { ...this.#round, since: now };
    }
    // Timers are late by a millisecond or more. A start that was due meanwhile keeps its place in the pace.
    const lateness = this.interval < 2 ? 4 : 1;
    this.#lastStart = wasLimited ? Math.max(Math.min(this.nextStart, now), now - lateness) : now;
    return {
      at: now,
      limit: this.limit,
      active,
      number: this.#starts++,
      refusals: this.#refusals,
      wasLimited,
    };
  }

  /** @param timeout How long the attempt was allowed to take. */
  onServed(start: Start, now: number, timeout: number): void {
    const round = this.#round;
    this.latency.add(now - start.at, now, start.active + 1, timeout);
    this.#spell.served++;
    if (start.number >= round.first) {
      if (start.number - round.first >= round.quota) round.quota = Infinity;
      if (round.pause) this.#endPause(now);
      else if (this.#cutsInARow >= STALL) this.#endStall(now);
      this.#cutsInARow = 0;
      this.#doubt = Math.max(0, this.#doubt - 1);
      if (start.wasLimited) this.#grow();
    }
    if (this.latency.isQueueing(timeout)) {
      this.#troubleAt = now;
      this.limit = Math.min(this.limit, this.latency.mostActive(timeout));
    }
  }

  /**
   * @param pause The wait that the service asked for, or 0.
   * @param floor The least that this refusal may lower the limit to.
   */
  onRefused(start: Start, now: number, pause: number, floor = 0): void {
    // Of the attempts that were in flight with it, so many were accepted.
    const accepted = Math.max(start.limit - (this.#refusals++ - start.refusals), Math.min(start.limit, 1));
    this.#troubleAt = now;
    // A hint says when the service will serve again.
    this.#doubt = pause ? 0 : 8;
    if (this.isDoubling && !start.wasLimited && start.number < FIRST_LIMIT) {
      // The first attempts went out all at once, which shows the size of a burst and not the rate.
      this.limit = Math.min(this.limit, accepted);
      return;
    }
    const depth = start.number >= this.#round.first ? this.#cut(start, now, pause) : 0;
    this.#ceiling = Math.max(Math.min(this.#ceiling ?? this.limit, accepted), this.#round.floor, floor);
    this.#progress = 0;
    const lowered = Math.min(this.limit, this.#ceiling * (1 - Math.max(depth, CUT)));
    const probing = pause && this.#cutsInARow > 1 ? this.limitFor(1 / Math.max(pause, HINTED_INTERVAL)) : 0;
    const least = Math.min(this.limit, Math.max(floor, probing));
    this.limit = Math.max(lowered, least, this.limitFor(1 / LONGEST_INTERVAL));
  }

  /** After an outage the service may be weaker than it was, so the limit is found anew. */
  onRecovery(now: number): void {
    this.#troubleAt = now;
    this.restart(Math.max(this.limit / 2, Math.min(this.limit, FIRST_LIMIT)), now);
  }

  /** Forgets the ceiling, and doubles from `limit`. */
  restart(limit: number, now: number): void {
    this.limit = limit;
    this.#ceiling = undefined;
    this.#cutsInARow = 0;
    this.#round = { first: this.#starts, since: now, pause: 0, floor: 0, quota: Infinity };
  }

  /** Makes room for one more attempt of a steady flow, whose callers may not have time for the limit to double. */
  widen(): void {
    this.limit++;
  }

  /** Ends the round at its first refusal. Sets the ceiling, and gives how far below that the limit should drop. */
  #cut(start: Start, now: number, pause: number): number {
    const accepted = start.number - this.#round.first;
    const sending = now - this.#round.since;
    const ceiling = Math.min(this.limit, start.limit);
    const isSlow = this.interval > SLOW_INTERVAL;
    // It pauses for longer than it sends: either the quota comes in windows, or the pace is far too high.
    const isMostlyPaused = pause > 2 * sending;
    const average = this.limitFor(accepted / (sending + pause));
    this.#round = {
      first: this.#starts,
      since: now + pause,
      pause,
      // A window refuses everything in flight when it closes. The next must still be used up in good time.
      floor: Math.min(ceiling, isMostlyPaused ? 5 * average : average),
      quota: pause > sending && accepted >= FIRST_LIMIT ? accepted : Infinity,
    };
    this.#cutsInARow = accepted ? 1 : this.#cutsInARow + 1;
    if (this.#cutsInARow === 1) this.#firstCut = { at: now, limit: ceiling };

    // The sooner after a cut a refusal comes, the further the limit still is from the truth.
    this.#ceiling = isMostlyPaused && !isSlow ? ceiling * Math.min(1, 0.6 + accepted / 60) : ceiling;
    if (pause) return 0;
    if (this.#cutsInARow >= STALL) return isSlow ? 0.4 : 0.7;
    return isSlow ? 0 : 0.5 - accepted / 10;
  }

  /** If the service refused even after its own pauses, the pace was not the cause, and the cuts are undone. */
  #endPause(now: number): void {
    if (this.#cutsInARow < 2 || now - this.#firstCut.at < HINTED_OUTAGE) return;
    this.limit = this.#firstCut.limit;
    this.onRecovery(now);
  }

  /** The service serves again after it refused several attempts in a row, with no hint. */
  #endStall(now: number): void {
    const { since, served } = this.#spell;
    const stalledFor = now - this.#firstCut.at;
    this.#spell = { since: now, served: 0 };
    this.#ceiling = undefined;
    if (served < FIRST_LIMIT || stalledFor < 1500) return;
    // It looks like a window of quota. Four times the average rate uses the next one up in good time.
    this.#ceiling = this.limit = Math.max(this.limit, 4 * this.limitFor(served / (now - since)));
    this.#progress = 1;
    this.#round.pause = stalledFor;
  }

  #grow(): void {
    if (this.#ceiling === undefined) {
      this.limit += Math.min(1.3, this.limit / 4);
      return;
    }
    // The ceiling is reached after enough successes, six round trips, or ten pauses, whichever takes longest. A slow
    // throttle needs fewer of the first and the last, so that several on one quota end up with fair shares.
    const perSecond = 1000 / this.interval;
    const successes = Math.min(60, 10 * Math.sqrt(perSecond));
    const pauses = (10 * Math.min(1, perSecond / 25) * this.#round.pause) / this.interval;
    this.#progress += 1 / Math.max(successes, 6 * this.limit, pauses);
    const distance = this.#progress - 1;
    const curve = this.#ceiling * Math.exp(CUT * distance ** 2 * (distance > 0 ? 3 : -1));
    this.limit = Math.max(this.limit, Math.min(curve, this.limit + Math.min(0.3, this.limit / 5)));
  }
}
