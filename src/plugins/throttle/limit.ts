import { FIRST_CAP, Opening, ROUND_TRIP } from './opening';
import { CLIMB } from './pace';
import { BREAK, Pacer } from './pacer';
import { RefusalLog } from './refusal-log';
import { RefusalQueue } from './refusal-queue';
import { Stall } from './stall';
import { MEMORY, SECOND, TIMER_SLACK } from './times';

/** So many calls must be refused close together before that counts as an objection to the load. */
export const QUORUM = 5;

/** An attempt, as a limit counts it. */
export interface Sent {
  readonly number: number;
  readonly at: number;
  /** How many attempts were in flight, and how many had been refused, when it started. */
  readonly load: number;
  readonly refused: number;
  readonly isProbe: boolean;
  readonly opening: Opening;
}

export interface Refusal {
  /** The wait that it asked for, or 0. */
  readonly hint: number;
  /** How long it took to come. */
  readonly took: number;
  /** Whether the service gave no answer. */
  readonly isLost: boolean;
  /** The call or the route that was refused, and how many of those make an objection. */
  readonly source: unknown;
  readonly quorum: number;
  /** Whether this call was refused before, and whether refused calls have lately been served in the end. */
  readonly isRepeat: boolean;
  readonly doRetriesHelp: boolean;
}

interface Objection {
  /** Whether nothing was accepted among the refusals. */
  readonly isTotal: boolean;
  /** The rate at which attempts were accepted among them, or 0 if too few were to tell. */
  readonly rate: number;
}

/**
 * What refusals have shown of a limit that the service does not publish. It is told of events and their times, and has no
 * clock or timer.
 *
 * It opens by the clock until the service objects, by refusing half or all of a run of attempts. Then:
 * - If no more had ever been accepted at once, it stays below that wall.
 * - Otherwise, if all were refused, it stalls. A probe that is accepted ends a stall or a wall, and it opens again.
 * - The pacer sets a pace. While that is in doubt, each failed trial doubles the refusals that an objection takes.
 */
export class Limit {
  active = 0;
  sent = 0;
  /** The number of the latest attempt that was served, and the usual time that those take. */
  lastServed = 0;
  latency = 0;
  opening: Opening;
  stall: Stall | undefined;
  pacer = new Pacer();
  readonly #patience: number;
  #leastLatency = Infinity;
  /** The most attempts that were in flight when another was accepted. */
  #peak = 0;
  #hasRefusedProbe = false;
  #log = new RefusalLog();
  readonly #queue = new RefusalQueue();
  /** How many attempts have been refused, less those in the queue. */
  #refused = 0;
  #refusalTime = 0;
  /** The latest refusal that it acted on. */
  #refusal: Pick<Refusal, 'hint' | 'isLost'> | undefined;
  /** How many attempts had been sent and accepted when the pacer last heard of an objection. */
  #heard = { sent: 0, number: 0, accepted: -1 };
  #lastStart = 0;
  #lapsesAt = Infinity;

  constructor(cap: number, patience: number) {
    this.opening = new Opening(cap);
    this.#patience = patience;
  }

  /** Whether the service has objected, and attempts are slowed for it. */
  get isLimited(): boolean {
    return !!(this.stall ?? this.pacer.pace ?? this.opening.timeout);
  }

  /** Since when nothing but probes have been sent, or `Infinity`. */
  get stalledSince(): number {
    return this.stall?.wall === 0 ? this.stall.since : Infinity;
  }

  /** Whether it knows of anything, once it has taken in what the mere passing of time shows. */
  remembers(now: number): boolean {
    this.#queue.settle(now);
    const probe = this.stall?.probe;
    if (probe && now >= this.#acceptedAt(probe)) this.#resume(probe);
    if (now >= this.#lapsesAt) {
      this.#reopen(Math.max(this.opening.cap, FIRST_CAP));
      [this.pacer, this.#refusal, this.#peak, this.#lapsesAt] = [new Pacer(), undefined, 0, Infinity];
    }
    return this.#lapsesAt < Infinity || this.#queue.length > 0;
  }

  /** When to refuse an attempt that a stall holds. That is not before a probe that went while it waited has failed. */
  givesUpAt(heldSince: number): number {
    const { stall } = this;
    if (!stall || stall.triedAt <= heldSince) return Infinity;
    const isForLong = this.#refusal!.hint > this.#patience && stall.failures >= QUORUM;
    return this.stalledSince + (isForLong ? 0 : this.#patience);
  }

  /** About how many attempts start in each round trip. */
  perRoundTrip(now: number): number {
    const paced = (this.pacer.pace?.rateAt(now) ?? Infinity) * (this.latency || 1);
    return Math.min(this.opening.cap, this.stall ? this.stall.wall || 1 : Infinity, paced);
  }

  /** When the next attempt may start, as far as the service has objected. */
  nextStart(now: number): number {
    const stall = this.remembers(now) && this.stall;
    if (!stall || this.active < stall.wall) return this.pacer.pace?.next ?? now;
    return stall.probe ? this.#acceptedAt(stall.probe) : stall.nextProbe;
  }

  /** When the next attempt may start, as far as mere caution goes. It waits for refusals that may make an objection. */
  nextOpening(now: number): number {
    const isWeighing = !this.pacer.doubts && this.#queue.length >= (this.isLimited ? 1 : QUORUM);
    return Math.max(this.opening.nextStart(now), isWeighing ? this.#queue.due : now);
  }

  /** About the number of the last attempt that may have overtaken this one on the way. */
  lastAheadOf({ number, at }: Sent, now: number): number {
    return number + (this.sent - number) * Math.min(1, this.#queue.margin / Math.max(1, now - at));
  }

  start(now: number): Sent {
    const { opening, pacer, stall } = this;
    const { pace } = pacer;
    if (stall?.wall !== 0 && now - Math.max(this.#lastStart, pace?.next ?? 0) > BREAK) {
      pacer.onBreak();
      this.#log = new RefusalLog();
    }
    this.#lastStart = now;
    // A pace that is holding attempts back does not lapse. It will climb until it finds out.
    if (pace && now <= pace.next + TIMER_SLACK) this.#lapsesAt = Math.max(this.#lapsesAt, now + MEMORY);
    opening.onStart(now);
    const [load, refused] = [this.active++, this.#refused + this.#queue.length];
    const isProbe = !!stall && load >= stall.wall;
    const sent = { number: ++this.sent, at: now, load, refused, isProbe, opening };
    if (isProbe) stall.probe ??= sent;
    else pace?.onStart(now);
    return sent;
  }

  onServed(sent: Sent, now: number): void {
    const took = now - sent.at;
    this.latency += (took - this.latency) / (this.lastServed ? 10 : 1);
    this.#leastLatency = Math.min(this.#leastLatency, this.latency);
    this.lastServed = Math.max(this.lastServed, sent.number);
    // Until refusals have had time to come back, some of those beside it may have been refused too.
    if (this.#refused && took >= this.#refusalTime) this.#peak = Math.max(this.#peak, this.#loadOf(sent));
    this.opening.onServed(took, this.#leastLatency);
    if (this.stall?.probe === sent) this.#resume(sent);
    this.onEnd(sent);
  }

  /** For an attempt that was neither served nor refused. */
  onEnd(sent: Sent): void {
    this.#land(sent);
    sent.opening.active--;
  }

  /** For a refusal that says nothing of this limit. The attempt has used nothing up, so it gives its turn back. */
  onRefusedElsewhere(sent: Sent, refusal: Refusal, now: number): void {
    const { pace } = this.pacer;
    this.#enqueue(sent, refusal, now, () => this.#count(sent));
    this.#queue.settle(now);
    if (pace) pace.next = Math.min(pace.next, sent.at);
  }

  onRefused(sent: Sent, refusal: Refusal, now: number): void {
    const [queue, { took }] = [this.#queue, refusal];
    this.#enqueue(sent, refusal, now, (now) => this.#takeIn(sent, refusal, now));
    this.#refusalTime = Math.max(took, queue.lag, this.stall ? this.#refusalTime : this.#refusalTime / 2);
    queue.settle(now, sent.isProbe || !this.active ? 0 : queue.lag);
  }

  /** Slowing down has not helped. */
  doubt(): void {
    this.pacer.doubt();
    this.#reopen(Math.max(this.opening.cap, FIRST_CAP));
  }

  /** Goes on with no pace, and with no measurement for one. */
  dropPace(): void {
    this.pacer.pace = undefined;
    this.pacer.onBreak();
  }

  #land(sent: Sent): void {
    this.active--;
    if (this.stall?.probe === sent) this.stall.probe = undefined;
  }

  /** Until it is weighed, a refusal keeps its attempt's place in the opening. */
  #enqueue(sent: Sent, { isLost, took }: Refusal, now: number, weigh: (now: number) => void): void {
    this.#land(sent);
    if (!isLost) this.#queue.onAnswer(took);
    this.#queue.add(sent, now, weigh);
  }

  #count({ number, opening }: Sent): void {
    opening.active--;
    this.#refused++;
    this.pacer.onRefused(number);
    if (number < this.#heard.number) this.#heard.accepted--;
  }

  #takeIn(sent: Sent, refusal: Refusal, now: number): void {
    const [{ stall }, load] = [this, this.#loadOf(sent)];
    this.#count(sent);
    // It is old news if it was sent before a stall that has ended.
    if (sent.opening !== this.opening) return;
    // Those that were sent before the stall had others beside them that were to be refused too.
    if (stall && sent.number <= stall.sent) stall.wall = Math.min(stall.wall, Math.max(load, this.active));
    else if (stall && sent.isProbe) {
      this.#remember(refusal.hint, refusal.isLost || this.#refusal!.isLost, now);
      this.#hasRefusedProbe ||= !stall.wall;
      stall.onProbeRefused(sent, refusal.hint, this.#patience, now);
    } else this.#weigh(sent, load, refusal, now);
  }

  #weigh(sent: Sent, load: number, refusal: Refusal, now: number): void {
    const [{ stall, pacer }, { number, at }, { hint }] = [this, sent, refusal];
    const [{ pace }, accepted] = [pacer, number - this.#refused];
    // After a long run with hardly a refusal, they are no mere chance.
    if (!this.#refusal && number > 2 * CLIMB * this.#refused) pacer.trust();
    // Nor are they if hardly anything is accepted, unless it may be that the first calls are all bad ones.
    const isSwamped =
      accepted > 0 &&
      number >= QUORUM * Math.max(2, accepted) &&
      (this.#hasRefusedProbe || refusal.doRetriesHelp);
    if (isSwamped) pacer.trust();
    const objection = this.#objectionIn(sent, refusal);
    if (!objection && !pace && !stall) return;
    this.#remember(hint, refusal.isLost, now);

    const isWall = !stall && !pacer.isSure && load > 0 && load >= this.#peak && hint <= SECOND;
    const wall = isWall ? Math.max(load, this.active) : 0;
    this.stall = isWall || objection?.isTotal ? new Stall(wall, this.sent, now) : undefined;

    // The pacer hears of a run of refusals once.
    const [run, isNews] = [accepted - this.#heard.accepted, number > this.#heard.sent];
    if (this.opening.timeout || (pacer.from && !(run > 0 && isNews))) return;
    this.#heard = { sent: this.sent, number, accepted };
    // Hardly anything gets through at this pace, and no refused call has: it is the calls that are refused.
    if (pace && run < 2 && !refusal.doRetriesHelp && !isSwamped) return this.doubt();
    const seen = isWall ? 0 : (objection?.rate ?? 0);
    // A call that is refused again may just be heavy, as under a quota of tokens, so that says less of the pace.
    const weight = refusal.isRepeat && refusal.doRetriesHelp ? 1 / 2 : 1;
    pacer.onObjection({ accepted, number, at }, seen, Math.max(hint, this.#refusalTime), weight, now);
    if (pace && !pacer.pace) this.#reopen(Math.max(this.opening.cap, FIRST_CAP));
  }

  #objectionIn({ number, at }: Sent, refusal: Refusal): Objection | undefined {
    const [{ isLimited }, { doubts, from }] = [this, this.pacer];
    // A limit refuses quickly. Slow failures take long to test, so they count only if a longer run of attempts all fail.
    const isSlow = refusal.isLost || refusal.took > SECOND / 2;
    const usual = isSlow ? FIRST_CAP : from ? 2 : refusal.quorum;
    const count = doubts ? QUORUM * 2 ** doubts : isLimited ? 2 : usual;
    const source = isLimited ? number : refusal.source;
    this.#log.add({ number, at, refused: this.#refused, source }, count + FIRST_CAP);
    const { accepted, span } = this.#log.among(count);
    if (accepted <= 0 && number > this.lastServed) return { isTotal: true, rate: 0 };
    // Each hint holds up a whole route, so even a small share of those is worth a trial.
    const most = refusal.hint && refusal.quorum < QUORUM && !doubts ? 2 * CLIMB : count;
    if (isSlow || accepted > most) return undefined;
    const time = Math.max(span, Math.min(refusal.took, ROUND_TRIP), 1);
    return { isTotal: false, rate: accepted > 1 ? accepted / time : 0 };
  }

  #resume({ number, at, load }: Sent): void {
    const { since, sent, wall, failures } = this.stall!;
    const isTimingOut = this.#refusal!.isLost && this.#refusalTime > 2 * this.#leastLatency;
    this.#reopen(2, isTimingOut ? this.#refusalTime : 0);
    this.#peak = Math.max(this.#peak, load);
    // If a wall that many attempts had borne out has moved, that says nothing of a rate.
    if (isTimingOut || (wall && number - sent - failures > 2 * QUORUM)) this.dropPace();
    else this.pacer.onReopened({ accepted: number - 1 - this.#refused, number, at }, wall ? 0 : at - since);
  }

  #reopen(cap: number, timeout?: number): void {
    this.stall = undefined;
    this.#log = new RefusalLog();
    this.opening = new Opening(cap, timeout);
  }

  #remember(hint: number, isLost: boolean, now: number): void {
    this.#refusal = { hint, isLost };
    this.#lapsesAt = now + hint + MEMORY;
  }

  /** How many were in flight beside an attempt when it started, less those that have been refused since. */
  #loadOf({ load, refused }: Sent): number {
    return Math.max(0, load - Math.max(0, this.#refused - refused));
  }

  /** Refusals come quickly, so an attempt that outlasts two of them has been accepted. */
  #acceptedAt({ at }: Sent): number {
    return at + 2 * this.#refusalTime + TIMER_SLACK;
  }
}
