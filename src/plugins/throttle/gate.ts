import type { PluginRun } from '../../engine/plugin';
import { Calls, type Scene, type Verdict } from './calls';
import { QUORUM, type Sent } from './limit';
import type { ThrottleState } from './options';
import type { Route } from './route';
import { Scope } from './scope';
import type { Signs } from './signs';
import { SECOND } from './times';

/** So many scopes and hosts are kept before any is dropped. */
const ROOM = 256;
/** So many of a route's hints pause it before they may be put down to chance. */
const PAUSES = 3;

/** An attempt that has been let through, as each scope in its route's chain counts it. */
export type Pass = readonly Sent[];

/** Whose attempt it is, and where it goes. */
export interface Errand {
  readonly run: PluginRun;
  readonly route: Scope;
  readonly host: string;
}

/** How many attempts are held, and the newest call among them that has made none. */
interface Waiters {
  readonly length: number;
  readonly newest: unknown;
}

/**
 * Tells each scope what concerns it. Trouble is a scope's own, and is its parent's only once several members have shown it.
 * It holds no attempt, and has no clock or timer.
 */
export class Gate {
  readonly service: Scope;
  readonly calls = new Calls();
  /** The scopes that may be paused or limited. */
  readonly troubled = new Set<Scope>();
  readonly #scopes = new Map<unknown, Scope>();
  readonly #reachedHosts = new Set<string>();
  readonly #patience: number;
  #room = ROOM;

  /** @param cap How many attempts may be in flight at first. */
  constructor(patience: number, cap: number) {
    this.service = new Scope(undefined, cap, patience);
    this.#patience = patience;
  }

  scopeOf({ key, family }: Pick<Route, 'key' | 'family'>, now: number): Scope {
    let scope = this.#scopes.get(key);
    if (scope) return scope;
    if (this.#scopes.size >= this.#room) this.#dropIdle(now);
    scope = new Scope(family ? this.scopeOf({ key: family() }, now) : this.service, Infinity, this.#patience);
    this.#scopes.set(key, scope);
    return scope;
  }

  /** The state of the scope that is worst off, with its pause and its limit. */
  worst(now: number): { state: ThrottleState; pausedFor: number; limit: number } {
    let [isLimited, isDown, pausedFor, limit] = [false, false, 0, this.service.limit.perRoundTrip(now)];
    for (const scope of this.troubled) {
      if (!this.#matters(scope, now)) this.troubled.delete(scope);
      isLimited ||= scope.limit.isLimited;
      isDown ||= now - scope.limit.stalledSince > 2 * SECOND;
      pausedFor = Math.max(pausedFor, Math.ceil(this.pausedUntil(scope, now) - now));
      limit = Math.min(limit, scope.limit.perRoundTrip(now));
    }
    const state = pausedFor ? 'paused' : isDown ? 'down' : isLimited ? 'limited' : 'free';
    return { state, pausedFor, limit };
  }

  isLimited({ chain }: Scope): boolean {
    return chain.some(({ limit }) => limit.isLimited);
  }

  /** Whether a call's hint is for its whole route. It is not if pausing was in vain, or the call is always refused. */
  heedsHint(route: Scope, run: PluginRun): boolean {
    const hasTried = route.pauses >= PAUSES;
    const isInDoubt = hasTried && route.chain.some(({ limit }) => limit.pacer.doubts);
    return this.calls.of(run)?.isCredible !== false && (!isInDoubt || this.isLimited(route));
  }

  /**
   * Until when the service has said that it takes nothing.
   * @param isGuess Whether to allow for what attempts probably cost. That may hold a call, but is no ground to refuse one.
   */
  pausedUntil(scope: Scope, now: number, isGuess = false): number {
    return Math.max(scope.pausedUntil, scope.quotaStart(this.#patience, now, isGuess));
  }

  /** When the calls that wait for a scope are to be refused. */
  givesUpAt(scope: Scope, heldSince: number, now: number): number {
    return this.pausedUntil(scope, now) - now > this.#patience ? now : scope.limit.givesUpAt(heldSince);
  }

  pause(scope: Scope, ms: number, now: number): void {
    scope.pause(ms, now);
    this.troubled.add(scope);
  }

  /** Whether a route's pause is the whole service's, for all that this process can tell. */
  speaksForAll({ chain }: Scope, ms: number, now: number): boolean {
    const isAllThereIs = chain
      .slice(1)
      .every((scope, index) => scope.servesOnly(chain[index]!, now) || scope.limit.stall);
    return !!this.service.limit.stall || (ms <= this.#patience && isAllThereIs);
  }

  start({ chain }: Scope, now: number): Pass {
    return chain.map((scope) => scope.start(now));
  }

  /** Whether it is still open if the service or the calls are to blame, so that other calls should be tried too. */
  isMixing({ chain }: Scope, now: number): boolean {
    return (
      !this.calls.doRetriesHelp &&
      chain.some(
        (scope) => (scope.limit.isLimited || scope.limit.pacer.doubts) && now >= scope.pausedUntil + SECOND,
      )
    );
  }

  onServed({ run, route: { chain }, host }: Errand, pass: Pass, signs: Signs, now: number): void {
    this.#reach(host);
    this.calls.onServed(run);
    chain.forEach((scope, index) => {
      if (signs.reports.length) this.troubled.add(scope);
      scope.hear(signs, pass[index]!, chain[index - 1], now);
      scope.limit.onServed(pass[index]!, now);
    });
  }

  /** Learns from an attempt that was not served, and gives the pause that this brings. */
  onFailed({ run, route, host }: Errand, pass: Pass, signs: Signs, line: Waiters, now: number): number {
    const [{ chain }, { answer }, { lastServed }] = [route, signs, this.service.limit];
    const [hint = 0] = chain.map((scope, index) => scope.hear(signs, pass[index]!, chain[index - 1], now));
    chain.forEach((scope) => this.troubled.add(scope));
    if (answer === 'throttled' || answer === 'unavailable') this.#reach(host);
    if (answer === 'failed' || !this.#reachedHosts.has(host)) {
      chain.forEach(({ limit }, index) => limit.onEnd(pass[index]!));
    } else {
      const heard = { ...signs, hint };
      const verdict = this.calls.onRefused(run, heard, this.#sceneOf(run, route, pass, line, now));
      const isHeld = this.#onRefused(route, pass, heard, verdict, now);
      this.calls.excuse(verdict, isHeld, (answer === 'throttled' || hint > 0) && lastServed > 0);
    }
    if (!hint || !this.heedsHint(route, run)) return 0;
    route.pause(hint, now);
    return hint;
  }

  #sceneOf(run: PluginRun, route: Scope, pass: Pass, line: Waiters, now: number): Scene {
    const [{ active, lastServed }, family] = [this.service.limit, route.chain.at(-2)!.limit];
    const hasNeverWorked = !family.lastServed && family.active === 1 && !!family.stall;
    return {
      number: this.service.limit.lastAheadOf(pass.at(-1)!, now),
      served: lastServed,
      active: active - 1,
      held: line.length,
      // The other calls of a job queue wait there, out of sight.
      hasUntried: !!line.newest || run.policy.use.some((plugin) => !!plugin.takeWait),
      isLimited: this.isLimited(route),
      isPaced: route.chain.some(({ limit }) => limit.pacer.pace),
      isBroken: hasNeverWorked && lastServed > 0,
    };
  }

  /** Gives whether some scope now holds attempts back for it. The narrowest that is limited keeps the news from wider ones. */
  #onRefused(
    { chain }: Scope,
    pass: Pass,
    { answer, hint, reports }: Signs,
    verdict: Verdict,
    now: number,
  ): boolean {
    const { call, quorum, isWorthWaiting } = verdict;
    const { doRetriesHelp } = this.calls;
    const took = now - pass[0]!.at;
    const facts = { hint, took, isLost: answer === 'lost', isRepeat: call.refusals > 1, doRetriesHelp };
    let [isLimited, isExplained] = [false, false];
    chain.forEach((scope, index) => {
      const [{ limit }, sent, member] = [scope, pass[index]!, chain[index - 1]];
      // A quota that says why it refused leaves nothing to find out.
      const isPublished =
        reports.length > 0 && scope.publishes && scope.quotaStart(this.#patience, now, true) > now;
      const isNews = !isLimited && !isPublished && (quorum > 0 || (limit.isLimited && call.isCredible));
      // A hint is the service's own word on a route, so there a second call is enough.
      const refusal = { ...facts, source: member ?? call, quorum: hint && !member ? 2 : quorum || QUORUM };
      if (isNews || sent.isProbe) limit.onRefused(sent, refusal, now);
      else limit.onRefusedElsewhere(sent, refusal, now);
      if (sent.isProbe && !isWorthWaiting && limit.stalledSince < now) limit.doubt();
      // What members accept before they pause for their own hints is no measure of the whole.
      if (hint && member?.limit.lastServed) limit.dropPace();
      isLimited ||= limit.isLimited;
      isExplained ||= isPublished;
    });
    return isLimited || isExplained;
  }

  #matters(scope: Scope, now: number): boolean {
    return scope.limit.remembers(now) || this.pausedUntil(scope, now) > now;
  }

  /** A scope stays while it has attempts, or knows of something, or has a member that stays. */
  #dropIdle(now: number): void {
    const needed = [...this.#scopes.values()].filter(
      (scope) => scope.held || scope.limit.active || this.#matters(scope, now),
    );
    const kept = new Set(needed.flatMap(({ chain }) => chain));
    for (const [key, scope] of this.#scopes) {
      if (!kept.has(scope) && this.#scopes.delete(key)) this.troubled.delete(scope);
    }
    this.#room = ROOM + 2 * kept.size;
  }

  #reach(host: string): void {
    if (this.#reachedHosts.size > ROOM) this.#reachedHosts.clear();
    this.#reachedHosts.add(host);
  }
}
