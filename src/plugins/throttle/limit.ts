import { Objection, SAMPLE } from './objection';
import { Pace } from './pace';
import { ROUNDING } from './quota';

/** This many attempts may be in flight at first. Few services mind that, and it is all that a strict one has to refuse. */
const FIRST_CAP = 8;
/** While nothing objects, that doubles in this time: about as long as a refusal takes to come back. */
const DOUBLING = 150;
/** A timer that is this late does not slow the line. */
const TIMER_SLACK = 10;
/** The gap between probes grows with the time that they have been refused, within these bounds. */
const [SHORTEST_GAP, LONGEST_GAP] = [100, 5000];
/** What was learnt lapses after this long with no sign of it. That is two of the usual quota windows. */
export const MEMORY = 120_000;

/** The time from the end of one stall to the end of the next. */
interface Cycle {
  /** `undefined` if it is no measure of the service. */
  since: number | undefined;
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
  /** Whether it went as early as a limit that was found allowed, so that its refusal alone shows that limit again. */
  isAtLimit: boolean;
}

/** A time in which attempts are refused, and only probes test whether that still holds. */
interface Stall {
  readonly since: number;
  /** Below this many in flight, attempts may go on. It is 0 when none may. */
  wall: number;
  /** How many attempts had been sent when it began, and how fast they were being sent. */
  readonly sent: number;
  readonly rate: number;
  probe?: Sent | undefined;
  nextProbe: number;
  failedProbes: number;
}

/**
 * What refusals have shown of a limit that the service does not publish. It is told of events and their times, and has no
 * clock or timer.
 *
 * It opens by the clock until the service objects, and then stalls. If the refusal came with more in flight than had ever
 * been accepted, the limit may be one on calls at once, so attempts go on below that wall. Otherwise only probes go. When
 * one is accepted it was time that helped, and what was accepted from one stall to the next gives a pace.
 */
export class Limit {
  active = 0;
  sent = 0;
  /** The usual time of an attempt that is served. */
  latency = 0;
  #leastLatency = Infinity;
  #refused = 0;
  #refusalTime = 0;
  #hint = 0;
  #wasLost = false;
  #lastStart = 0;
  #lastServed = 0;
  #cap: number;
  #grownAt = -Infinity;
  /** The most attempts that were in flight when another was accepted. */
  #peak = -1;
  /** A wall that many attempts have borne out, to go back to after a stall. */
  #wall = 0;
  #objection = new Objection();
  #stall: Stall | undefined;
  #pace: Pace | undefined;
  #cycle: Cycle = { since: undefined, accepted: 0 };
  #lapsesAt: number | undefined;

  /** @param isOpen Whether to start at full speed. */
  constructor(isOpen: boolean) {
    this.#cap = isOpen ? Infinity : FIRST_CAP;
  }

  /** Whether the service has objected, and attempts are slowed for it. */
  get isLimited(): boolean {
    return this.isStalled || this.isPaced || this.#isTimingOut;
  }

  get hasServed(): boolean {
    return this.#lastServed > 0;
  }

  get isStalled(): boolean {
    return !!this.#stall;
  }

  get isPaced(): boolean {
    return !!this.#pace;
  }

  /** Whether it has just opened again after a stall, and the next attempt is as likely as not to meet the limit. */
  isWary(more = 1): boolean {
    return !this.#pace && this.#cycle.since !== undefined && this.active + more >= this.#cap;
  }

  /** Whether slowing down has been found not to help. */
  get isInDoubt(): boolean {
    return this.#objection.doubts > 0;
  }

  /** The time from one attempt to the next, at the rate that was found. */
  get gap(): number {
    return this.#pace ? 1 / this.#pace.rate : 0;
  }

  /** Since when nothing but probes have been sent, or `Infinity`. */
  get stalledSince(): number {
    return this.#stall?.wall === 0 ? this.#stall.since : Infinity;
  }

  /** Whether it knows of anything, once it has taken in what the mere passing of time shows. */
  remembers(now: number): boolean {
    const probe = this.#stall?.probe;
    if (probe && now >= this.#acceptedAt(probe)) this.#resume(probe, now);
    if (now >= (this.#lapsesAt ?? Infinity)) {
      this.#stopSlowing();
      this.#objection = new Objection();
      this.#lapsesAt = undefined;
    }
    return this.#lapsesAt !== undefined;
  }

  /** About how many attempts start in each round trip. */
  perRoundTrip(now: number): number {
    const paced = this.#pace ? this.#pace.rateAt(now) * (this.latency || 1) : Infinity;
    return Math.min(this.#cap, this.#stall ? this.#stall.wall || 1 : Infinity, paced);
  }

  /** When the next attempt may start, as far as the service has objected. */
  nextStart(now: number, isExempt: boolean): number {
    const stall = this.remembers(now) && this.#stall;
    if (!stall || this.active < stall.wall || (isExempt && !stall.wall)) return this.#pace?.next ?? now;
    return stall.probe ? this.#acceptedAt(stall.probe) : stall.nextProbe;
  }

  /** When it will have opened enough for the next attempt. */
  nextOpening(now: number): number {
    const doubling = this.#isTimingOut ? SAMPLE * this.#refusalTime : DOUBLING;
    return this.active < this.#cap ? now : this.#grownAt + doubling / Math.LN2 / this.#cap;
  }

  /** @param isWitness Whether its refusal would count towards an objection. */
  start(isWitness: boolean, now: number): Sent {
    const [pace, stall, cycle] = [this.#pace, this.#stall, this.#cycle];
    if (this.active >= this.#cap) {
      this.#grownAt = Math.max(Math.min(now, this.nextOpening(now)), now - TIMER_SLACK);
      this.#cap++;
    }
    // What is accepted while the caller has nothing to send is no measure of the service.
    if (!stall && now - Math.max(this.#lastStart, pace?.next ?? 0) > 2 * ROUNDING) cycle.since = undefined;
    this.#lastStart = now;
    cycle.accepted++;
    const sent = {
      number: ++this.sent,
      at: now,
      load: this.active++,
      refused: this.#refused,
      cycle,
      sample: isWitness ? this.#objection.nextSample() : undefined,
      isAtLimit: pace ? now < pace.next + TIMER_SLACK + 1 / pace.rateAt(now) : isWitness && this.isWary(0),
    };
    if (stall && sent.load >= stall.wall) stall.probe ??= sent;
    else pace?.onStart(now - TIMER_SLACK, now);
    return sent;
  }

  onServed(sent: Sent, now: number): void {
    const took = now - sent.at;
    this.latency += (took - this.latency) / (this.#lastServed ? SAMPLE : 1);
    this.#leastLatency = Math.min(this.#leastLatency, this.latency);
    this.#lastServed = Math.max(this.#lastServed, sent.number);
    // Until refusals have had time to come back, some of those beside it may have been refused too.
    if (this.#refused && took >= this.#refusalTime) this.#peak = Math.max(this.#peak, this.#loadOf(sent));
    if (this.#isTimingOut) {
      // It keeps the service's queue between a third and two thirds of the timeout.
      const isQuick = took < Math.max(this.#refusalTime / 3, 1.5 * this.#leastLatency);
      if (isQuick && this.active >= this.#cap) this.#cap++;
      else if (!isQuick && took > (this.#refusalTime * 2) / 3) this.#cap = Math.max(1, this.#cap - 0.5);
    }
    if (this.#stall?.probe === sent) this.#resume(sent, now);
    this.active--;
  }

  /** For an attempt that says nothing of the limit. */
  onEnd(sent: Sent, wasRefused: boolean): void {
    this.active--;
    if (wasRefused) {
      this.#refused++;
      sent.cycle.accepted--;
    }
    if (this.#stall?.probe === sent) this.#stall.probe = undefined;
  }

  /**
   * @param source What was refused. Refusals of one source count once towards an objection.
   * @param how The wait that the service asked for, or 0, and whether it gave no answer at all.
   */
  onRefused(
    sent: Sent,
    source: unknown,
    { hint, isLost }: { hint: number; isLost: boolean },
    now: number,
  ): void {
    const load = Math.max(this.#loadOf(sent), this.active - 1);
    const isRecord = this.#loadOf(sent) > this.#peak;
    const stall = this.#stall;
    const wasProbe = stall?.probe === sent;
    this.onEnd(sent, true);
    this.#objection.onRefused(sent.number, sent.at);
    this.#refusalTime = Math.max(now - sent.at, this.#refusalTime * (stall ? 1 : 0.75));
    const objects = stall ?? this.#objects(sent, source, now);
    if (objects || this.isInDoubt) this.#lapsesAt = now + hint + MEMORY;
    if (!objects) return;
    this.#hint = hint;
    this.#wasLost = isLost || (!!stall && this.#wasLost);
    if (!stall) {
      this.#stallAt(this.#loadOf(sent) >= this.#peak ? load : 0, now);
    } else if (sent.number <= stall.sent) {
      // It was sent before the stall, with others in flight that were to be refused too.
      if (!stall.probe) stall.wall = Math.min(stall.wall, load);
    } else if (sent.load < stall.wall) {
      const isLower = isRecord && this.#lastServed > stall.sent;
      if (!isLower && this.#isBorneOut(stall)) this.#wall = stall.wall;
      this.#stallAt(isLower ? Math.min(stall.wall, load) : 0, now);
    } else if (wasProbe) {
      if (!stall.failedProbes++) this.#objection.weigh(this.sent, now);
      stall.nextProbe = now + this.#nextGap(stall, now);
    }
  }

  /** Goes on with no pace after the current stall. */
  dropPace(): void {
    this.#pace = this.#cycle.since = undefined;
  }

  /** Whether the service objects by being too slow. Then silence is no permission, and only a quick answer is. */
  get #isTimingOut(): boolean {
    return this.#wasLost && this.#cycle.since !== undefined && this.#refusalTime > 2 * this.#leastLatency;
  }

  /** How many were in flight beside an attempt when it started, less those that have been refused since. */
  #loadOf({ load, refused }: Sent): number {
    return load - (this.#refused - refused);
  }

  /** Refusals come quickly, so an attempt that outlasts two of them has been accepted. */
  #acceptedAt({ at }: Sent): number {
    return at + 2 * this.#refusalTime + TIMER_SLACK;
  }

  #isBorneOut({ wall, sent, failedProbes }: Stall): boolean {
    return wall > 0 && this.sent - sent - failedProbes > SAMPLE;
  }

  #objects({ number, cycle, sample, isAtLimit }: Sent, source: unknown, now: number): boolean {
    // It is old news if a later attempt has been served.
    if (number < this.#lastServed || cycle !== this.#cycle) return false;
    return isAtLimit || (!!sample && this.#objection.isRaisedBy(sample.add(source), cycle.accepted, now));
  }

  #stallAt(wall: number, now: number): void {
    const rate = this.#pace?.rateAt(now) ?? Infinity;
    this.#stall = { since: now, wall, sent: this.sent, rate, nextProbe: now, failedProbes: 0 };
    this.#stall.nextProbe += this.#nextGap(this.#stall, now);
  }

  #nextGap({ since, wall, failedProbes }: Stall, now: number): number {
    const [pace, cycle, age] = [this.#pace, this.#cycle, now - since];
    const least = Math.max(SHORTEST_GAP, pace ? Math.min(1 / pace.rate, LONGEST_GAP) / 2 : 0);
    // Beside a wall the work goes on, so there is no hurry.
    if (wall) return Math.max(least, Math.min(age + (failedProbes && 4 * this.#hint), MEMORY / 2));
    // Where some attempts got through, a few refusals in a row may be chance.
    if (this.#objection.isRagged && failedProbes < 6) return SHORTEST_GAP / 4;
    // After a burst, a window has no room until the pace would have caught up with it.
    const due = pace && failedProbes ? (cycle.since ?? -Infinity) + cycle.accepted / pace.rate : now;
    return Math.max(
      least,
      Math.min(age, Math.sqrt(age * ROUNDING), LONGEST_GAP),
      Math.min(due - now, MEMORY / 2) / 2,
    );
  }

  #resume(probe: Sent, now: number): void {
    const [stall, cycle, pace] = [this.#stall!, this.#cycle, this.#pace];
    if (this.#loadOf(probe) < stall.wall) return void (stall.probe = undefined);
    this.#objection.weigh(this.sent - 1, probe.at);
    this.#stall = undefined;
    this.#cycle = { since: probe.at, accepted: 1 };
    this.#peak = Math.max(this.#peak, probe.load);
    this.#cap = this.active + 2;
    // If it is the wall that has moved, that says nothing of a rate.
    if (this.#isBorneOut(stall)) return void (this.#wall = 0);
    if (this.#wall) this.#stallAt(this.#wall, now);

    const accepted = Math.max(1, cycle.accepted - 1);
    const average = cycle.since === undefined ? pace?.rate : accepted / Math.max(1, probe.at - cycle.since);
    if (!average) return;
    if (this.#objection.isInVain(accepted, average, now)) return this.#stopSlowing();
    // A stall far longer than the pace explains was an outage.
    const wasOutage = pace && average < pace.rate / 3 && now - stall.since > LONGEST_GAP;
    if (wasOutage || this.#isTimingOut) return void (this.#pace = undefined);
    // After a short stall, the true rate lies between the average and the speed at which it was refused.
    const isBrief = !stall.failedProbes && this.#hint <= ROUNDING && (this.#hint || accepted >= SAMPLE - 1);
    const rate = Math.max(
      isBrief ? Math.min(Math.sqrt(average * stall.rate), 2 * average) : average,
      this.#objection.rate / 4,
    );
    const delay = now - stall.since;
    this.#pace = new Pace(rate, Math.min(delay, Math.max(ROUNDING, this.#hint ? 0 : delay / 4)), probe.at);
    this.#pace.onStart(probe.at, now);
  }

  #stopSlowing(): void {
    this.#stall = this.#pace = undefined;
    this.#cycle = { since: undefined, accepted: 0 };
    this.#cap = Math.max(this.#cap, FIRST_CAP);
    this.#wall = 0;
    this.#peak = -1;
  }
}
