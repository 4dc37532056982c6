import { Objection, SAMPLE, TRIES } from './objection';
import { Pace } from './pace';
import { SECOND } from './quota';

/** This many attempts may be in flight at first. Few services mind that, and it is all that a strict one has to refuse. */
const FIRST_CAP = 8;
/** While nothing objects, that doubles in this time: about as long as a refusal takes to come back. */
const DOUBLING = 150;
/** A timer that is this late does not slow the line. */
const TIMER_SLACK = 10;
/** Probes are no closer than a refusal's round trip, and no further apart than a caller can wait for a recovery. */
const [SHORTEST_GAP, LONGEST_GAP] = [100, 5 * SECOND];
/** What was learnt lapses after this long with no sign of it. That is two of the usual quota windows. */
export const MEMORY = 120 * SECOND;

/** The time from the end of one stall to the end of the next. `since` is absent if that is no measure of the service. */
interface Cycle {
  since?: number | undefined;
  accepted: number;
}

/** An attempt, as a limit counts it. */
export interface Sent {
  readonly number: number;
  readonly at: number;
  /** How many attempts were in flight, and how many had been refused, when it started. */
  readonly load: number;
  readonly refused: number;
  readonly cycle: Cycle;
  readonly sample: Set<unknown> | undefined;
  /** Whether it went as early as was allowed after a stall, so that its refusal alone shows the limit again. */
  readonly isAtLimit: boolean;
}

/** How an attempt was refused: with what hint, or 0, and whether by giving no answer. */
export interface Refusal {
  readonly hint: number;
  readonly isLost: boolean;
}

/** A time in which attempts are refused, and only probes test whether that still holds. */
interface Stall {
  readonly since: number;
  /** Below this many in flight, attempts go on. It is 0 when none does. */
  wall: number;
  /** How many attempts had been sent when it began. */
  readonly sent: number;
  probe?: Sent | undefined;
  nextProbe: number;
  /** When the latest probe that was refused had started. */
  refusedAt?: number;
  failedProbes: number;
  /** How many of those were retries, which may be of calls that are always refused. */
  doubtfulProbes: number;
}

/**
 * What refusals have shown of a limit that the service does not publish. It is told of events and their times, and has no
 * clock or timer.
 *
 * It opens by the clock until the service objects, and then stalls. If the refusal came with as many in flight as had ever
 * been accepted, the limit may be one on calls at once, so attempts go on below that wall. Otherwise only probes go. When
 * one is accepted it was time that helped, and what was accepted from one stall to the next gives a pace.
 */
export class Limit {
  active = 0;
  sent = 0;
  /** The number of the latest attempt that was served, and the usual time that those take. */
  lastServed = 0;
  latency = 0;
  stall: Stall | undefined;
  pace: Pace | undefined;
  objection = new Objection();
  #leastLatency = Infinity;
  #refused = 0;
  #refusalTime = 0;
  #refusal: Refusal = { hint: 0, isLost: false };
  #lastStart = 0;
  #cap: number;
  #grownAt = -Infinity;
  /** The most attempts that were in flight when another was accepted. */
  #peak = 0;
  #cycle: Cycle = { accepted: 0 };
  #lapsesAt = Infinity;

  /** @param isOpen Whether to start at full speed. */
  constructor(isOpen: boolean) {
    this.#cap = isOpen ? Infinity : FIRST_CAP;
  }

  /** Whether the service has objected, and attempts are slowed for it. */
  get isLimited(): boolean {
    return !!(this.stall ?? this.pace) || this.#isTimingOut;
  }

  /** Since when nothing but probes have been sent, or `Infinity`. */
  get stalledSince(): number {
    return this.stall?.wall === 0 ? this.stall.since : Infinity;
  }

  /** Whether it knows of anything, once it has taken in what the mere passing of time shows. */
  remembers(now: number): boolean {
    const probe = this.stall?.probe;
    if (probe && now >= this.#acceptedAt(probe)) this.#resume(probe, now);
    if (now >= this.#lapsesAt) {
      this.#stopSlowing();
      this.objection = new Objection();
      this.#lapsesAt = Infinity;
    }
    return this.#lapsesAt < Infinity;
  }

  /** When a stall has gone on for too long. That is not while a probe is out, or before untried calls have been probes too. */
  givesUpAt(patience: number, isUntried: boolean): number {
    const { stall } = this;
    if (!stall || stall.probe || (isUntried && stall.failedProbes - stall.doubtfulProbes < TRIES)) {
      return Infinity;
    }
    return this.stalledSince + (this.#refusal.hint > patience ? 0 : patience);
  }

  /** About how many attempts start in each round trip. */
  perRoundTrip(now: number): number {
    const paced = this.pace ? this.pace.rateAt(now) * (this.latency || 1) : Infinity;
    return Math.min(this.#cap, this.stall ? this.stall.wall || 1 : Infinity, paced);
  }

  /** When the next attempt may start, as far as the service has objected. */
  nextStart(now: number, isExempt: boolean): number {
    const stall = this.remembers(now) && this.stall;
    if (!stall || this.active < stall.wall || (isExempt && !stall.wall)) return this.pace?.next ?? now;
    return stall.probe ? this.#acceptedAt(stall.probe) : stall.nextProbe;
  }

  /** When it will have opened enough for the next attempt. */
  nextOpening(now: number): number {
    if (this.active < this.#cap) return now;
    return this.#grownAt + (this.#isTimingOut ? SAMPLE * this.#refusalTime : DOUBLING) / Math.LN2 / this.#cap;
  }

  /** @param isWitness Whether its refusal would count towards an objection. */
  start(isWitness: boolean, now: number): Sent {
    const [pace, stall, cycle] = [this.pace, this.stall, this.#cycle];
    if (this.active >= this.#cap) {
      this.#grownAt = Math.max(Math.min(now, this.nextOpening(now)), now - TIMER_SLACK);
      this.#cap++;
    }
    // What is accepted while the caller has nothing to send is no measure of the service.
    if (!stall && now - Math.max(this.#lastStart, pace?.next ?? 0) > 2 * SECOND) cycle.since = undefined;
    this.#lastStart = now;
    cycle.accepted++;
    const load = this.active++;
    const isAtLimit = pace
      ? now < pace.next + 1 / pace.rateAt(now) + TIMER_SLACK
      : cycle.since !== undefined && this.active >= this.#cap;
    const sample = isWitness ? this.objection.nextSample(now) : undefined;
    const sent = { number: ++this.sent, at: now, load, refused: this.#refused, cycle, sample, isAtLimit };
    if (stall && load >= stall.wall) stall.probe ??= sent;
    else pace?.onStart(now - TIMER_SLACK, now);
    return sent;
  }

  onServed(sent: Sent, now: number): void {
    const took = now - sent.at;
    this.latency += (took - this.latency) / (this.lastServed ? SAMPLE : 1);
    this.#leastLatency = Math.min(this.#leastLatency, this.latency);
    this.lastServed = Math.max(this.lastServed, sent.number);
    // Until refusals have had time to come back, some of those beside it may have been refused too.
    if (this.#refused && took >= this.#refusalTime) this.#peak = Math.max(this.#peak, this.#loadOf(sent));
    if (this.#isTimingOut) {
      // This keeps answers within the first third of the time from the quickest to a timeout.
      const slowness = (took - this.#leastLatency) / (this.#refusalTime - this.#leastLatency);
      if (slowness < 1 / 3 && this.active >= this.#cap) this.#cap++;
      else if (slowness > 2 / 3) this.#cap = Math.max(1, this.#cap - 1);
    }
    if (this.stall?.probe === sent) this.#resume(sent, now);
    this.active--;
  }

  /** For an attempt that says nothing of the limit. */
  onEnd(sent: Sent, wasRefused: boolean): void {
    this.active--;
    this.#refused += +wasRefused;
    sent.cycle.accepted -= +wasRefused;
    if (this.stall?.probe === sent) this.stall.probe = undefined;
  }

  /** @param source What was refused. Refusals of one source count once towards an objection. */
  onRefused(sent: Sent, source: unknown, refusal: Refusal, now: number): void {
    const { stall, objection } = this;
    const [load, wasProbe] = [this.#loadOf(sent), stall?.probe === sent];
    this.onEnd(sent, true);
    objection.onRefused(sent.number, sent.at);
    this.#refusalTime = Math.max(now - sent.at, stall ? this.#refusalTime : this.#refusalTime / 2);
    if (!stall) {
      // It is old news if a later attempt has been served.
      if (sent.number < this.lastServed || sent.cycle !== this.#cycle) return;
      if (
        !sent.isAtLimit &&
        !(sent.sample && objection.isRaisedBy(sent.sample.add(source), refusal.hint, now))
      ) {
        return;
      }
    }
    this.#lapsesAt = now + refusal.hint + MEMORY;
    this.#refusal = { hint: refusal.hint, isLost: refusal.isLost || (!!stall && this.#refusal.isLost) };
    // Those that were sent before the stall had others beside them that were to be refused too.
    if (!stall) this.#stallAt(load >= this.#peak && refusal.hint <= SECOND ? load : 0, now);
    else if (sent.number <= stall.sent) stall.wall = Math.min(stall.wall, Math.max(load, this.active));
    else if (sent.load < stall.wall) this.#stallAt(0, now);
    else if (wasProbe && sent.at >= stall.nextProbe) {
      if (!stall.failedProbes++) objection.weigh(this.sent, now);
      stall.refusedAt = sent.at;
      stall.nextProbe = now + this.#nextGap(stall, now);
      // With no untried call to ask, it cannot tell an outage from a run of bad calls, so it does as if it were not there.
      if (!sent.sample && ++stall.doubtfulProbes >= TRIES && refusal.isLost) this.#stopSlowing();
    }
  }

  /** Goes on with no pace after the current stall. */
  dropPace(): void {
    this.pace = this.#cycle.since = undefined;
  }

  /** Whether the service objects by being too slow. Then silence is no permission, and only a quick answer is. */
  get #isTimingOut(): boolean {
    return (
      this.#refusal.isLost && this.#cycle.since !== undefined && this.#refusalTime > 2 * this.#leastLatency
    );
  }

  /** How many were in flight beside an attempt when it started, less those that have been refused since. */
  #loadOf({ load, refused }: Sent): number {
    return Math.max(0, load - (this.#refused - refused));
  }

  /** Refusals come quickly, so an attempt that outlasts two of them has been accepted. */
  #acceptedAt({ at }: Sent): number {
    return at + 2 * this.#refusalTime + TIMER_SLACK;
  }

  #stallAt(wall: number, now: number): void {
    this.stall = { since: now, wall, sent: this.sent, nextProbe: now, failedProbes: 0, doubtfulProbes: 0 };
    this.stall.nextProbe += this.#nextGap(this.stall, now);
  }

  #nextGap({ since, wall, failedProbes }: Stall, now: number): number {
    const [age, { hint }] = [now - since, this.#refusal];
    // Where some attempts got through, a few refusals in a row may be chance.
    if (!wall && this.objection.isRagged && failedProbes < SAMPLE / 2) return TIMER_SLACK;
    // Beside a wall the work goes on, so there is no hurry. Nor is there until a hint has passed.
    const gap = wall
      ? Math.min(age + (failedProbes && 4 * hint), MEMORY / 2)
      : Math.min(...(hint ? [4 * age, hint] : [age, Math.sqrt(age * SECOND), LONGEST_GAP]));
    return Math.max(gap, SHORTEST_GAP, this.pace ? Math.min(1 / this.pace.rate / 2, LONGEST_GAP) : 0);
  }

  #resume(probe: Sent, now: number): void {
    const [stall, cycle, { pace, objection }] = [this.stall!, this.#cycle, this];
    const sinceProbe = this.sent + 1 - probe.number;
    objection.weigh(probe.number - 1, probe.at);
    this.stall = undefined;
    this.#cycle = { since: probe.at, accepted: sinceProbe };
    this.#peak = Math.max(this.#peak, probe.load);
    this.#cap = this.active + 2;
    // If a wall that many attempts had borne out has moved, that says nothing of a rate.
    if (stall.wall && probe.number - stall.sent - stall.failedProbes > SAMPLE) return;

    const accepted = Math.max(1, cycle.accepted - sinceProbe);
    // There was room at some time between the last two probes, unless a hint said when.
    const roomAt = this.#refusal.hint ? probe.at : (probe.at + (stall.refusedAt ?? probe.at)) / 2;
    const average = cycle.since === undefined ? pace?.rate : accepted / Math.max(1, roomAt - cycle.since);
    if (!average) return;
    if (objection.isInVain(accepted, average, now)) return this.#stopSlowing();
    // A long stall that the pace does not explain was an outage.
    const wasOutage = pace && average < pace.rate / 4 && now - stall.since > LONGEST_GAP;
    if (wasOutage || this.#isTimingOut) return void (this.pace = undefined);
    // After a short stall, the true rate lies between the average and the speed at which it was refused.
    const { hint } = this.#refusal;
    const isShort = !stall.failedProbes && (hint ? hint <= SECOND : accepted >= SAMPLE);
    const rate = isShort
      ? Math.min(Math.sqrt(average * (pace?.rateAt(stall.since) ?? Infinity)), 2 * average)
      : average;
    this.pace = new Pace(Math.max(rate, objection.rate / 4), Math.min(now - stall.since, SECOND), probe.at);
    this.pace.onStart(probe.at, now);
  }

  #stopSlowing(): void {
    this.stall = this.pace = undefined;
    this.#cycle = { accepted: 0 };
    this.#cap = Math.max(this.#cap, FIRST_CAP);
    this.#peak = 0;
  }
}
