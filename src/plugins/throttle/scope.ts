import { Limit, type Sent } from './limit';
import { Quota } from './quota';
import type { Signs } from './signs';

/** A hint may be wrong, so none is obeyed for longer than this without asking again. */
const LONGEST_PAUSE = 3_600_000;

/** What is known of one route, or of the whole service: what it asked for, what it published and what it refused. */
export class Scope {
  readonly key: unknown;
  readonly limit: Limit;
  pausedUntil = -Infinity;
  #quotas: Map<string, Quota> | undefined;

  constructor(key: unknown, isOpen: boolean) {
    this.key = key;
    this.limit = new Limit(isOpen);
  }

  pause(ms: number, now: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, now + Math.min(ms, LONGEST_PAUSE));
  }

  start(isWitness: boolean, now: number): Sent {
    this.#quotas?.forEach((quota) => quota.onStart(now, this.limit));
    return this.limit.start(isWitness, now);
  }

  /** When every published quota has room for an attempt. */
  quotaStart(now: number): number {
    let at = now;
    this.#quotas?.forEach((quota) => (at = Math.max(at, quota.nextStart(now, this.limit))));
    return at;
  }

  /** Takes in the quotas that a response published, and gives the wait that it asks for beyond those. */
  hear({ reports, answer, hint, isAsked }: Signs, sent: Sent, now: number): number {
    for (const report of reports) {
      const quota = this.#quotas?.get(report.name) ?? new Quota(report.isBucket);
      (this.#quotas ??= new Map()).set(report.name, quota);
      quota.hear({ ...report, reset: Math.min(report.reset, LONGEST_PAUSE) }, sent, answer === 'served', now);
      // With no Retry-After, the hint is the time until an empty bucket is full. There is room long before that.
      if (
        !isAsked &&
        (quota.kind === 'bucket' || quota.kind === 'vague') &&
        !report.remaining &&
        Math.abs(hint - report.reset) < 10
      ) {
        hint = 0;
      }
    }
    return hint;
  }
}
