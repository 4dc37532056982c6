import { Limit, type Sent } from './limit';
import { Quota, type Report } from './quota';
import type { Signs } from './signs';
import { MEMORY } from './times';

/** A hint may be wrong, so none is obeyed for longer than this without asking again. */
const LONGEST_PAUSE = 3_600_000;

/**
 * What is known of one route, of a family of routes, or of the whole service: what it asked for, what it published and what
 * it refused. The members of a wider scope are the narrower ones within it.
 */
export class Scope {
  /** This scope and those that it is within, narrowest first. */
  readonly chain: readonly Scope[];
  readonly limit: Limit;
  pausedUntil = -Infinity;
  /** How many times it has been paused. */
  pauses = 0;
  /** How many attempts on this route are in the line. */
  held = 0;
  /** Whether its successes bring word of a quota too. Through an SDK, only errors may have headers. */
  publishes = true;
  /** When it last served one member after another. */
  #sharedAt = -Infinity;
  #quotas: Map<string, Quota> | undefined;
  #served: { member?: Scope | undefined; report?: Report | undefined } = {};
  /** How often its members' reports have lately been counting down one quota, from 0 to 1. */
  #agreement = 0;

  constructor(parent: Scope | undefined, cap: number, patience: number) {
    this.chain = [this, ...(parent?.chain ?? [])];
    this.limit = new Limit(cap, patience);
  }

  pause(ms: number, now: number): void {
    if (now >= this.pausedUntil) this.pauses++;
    this.pausedUntil = Math.max(this.pausedUntil, now + Math.min(ms, LONGEST_PAUSE));
  }

  /** When every published quota has room. Members' quotas are not certain to be its own, so nothing is refused for those. */
  quotaStart(patience: number, now: number, isGuess: boolean): number {
    if (!this.#quotas) return now;
    const at = Math.max(now, ...[...this.#quotas.values()].map((quota) => quota.nextStart(now, isGuess)));
    return this.#agreement === Infinity || (this.#agreement > 1 / 2 && at - now <= patience) ? at : now;
  }

  /** Whether no other member has lately been served. */
  servesOnly(member: Scope, now: number): boolean {
    return now - this.#sharedAt > MEMORY && (this.#served.member ?? member) === member;
  }

  start(now: number): Sent {
    this.#quotas?.forEach((quota) => quota.onStart(now));
    return this.limit.start(now);
  }

  /** Takes in the quotas that a response published, and gives the wait that it asks for beyond those. */
  hear(
    { reports, answer, hint, isAsked }: Signs,
    sent: Sent,
    member: Scope | undefined,
    now: number,
  ): number {
    if (answer === 'served') this.publishes = reports.length > 0;
    if (answer === 'served' && !this.publishes) this.#quotas = undefined;
    for (const report of reports) {
      const quota = this.#quotas?.get(report.name) ?? new Quota(this.limit, report.isBucket);
      (this.#quotas ??= new Map()).set(report.name, quota);
      quota.hear({ ...report, reset: Math.min(report.reset, LONGEST_PAUSE) }, sent, answer === 'served', now);
      // With no Retry-After, the hint is the time until an empty bucket is full. There is room long before that.
      if (!isAsked && quota.refills && !report.remaining) hint = 0;
    }
    if (!member) this.#agreement = Infinity;
    else if (answer === 'served' && sent.number > this.limit.lastServed) {
      this.#compare(member, reports[0], now);
    }
    return hint;
  }

  #compare(member: Scope, report: Report | undefined, now: number): void {
    const { member: previous = member, report: before } = this.#served;
    this.#served = { member, report };
    if (previous === member) return;
    this.#sharedAt = now;
    const agrees = !!report && report.limit === before?.limit && report.remaining < before.remaining;
    // Two in a row make it more than a half.
    if (agrees || report?.remaining !== 0) this.#agreement += (+agrees - this.#agreement) / 3;
  }
}
