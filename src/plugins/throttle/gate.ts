import type { Call } from './call';
import { MEMORY, type Sent } from './limit';
import type { ThrottleState } from './options';
import { SECOND } from './quota';
import type { Route } from './route';
import { Scope } from './scope';
import type { Signs } from './signs';

/** So many scopes and hosts are kept before any is dropped. */
const ROOM = 256;

/** An attempt that has been let through, as each scope in its route's chain counts it. */
export type Pass = readonly Sent[];

/**
 * Tells each scope what concerns it. Trouble is a scope's own, and is its parent's only once several members have shown it.
 * It holds no attempt, and has no clock or timer.
 */
export class Gate {
  readonly service: Scope;
  /** The scopes that may be paused or limited. */
  readonly troubled = new Set<Scope>();
  readonly #scopes = new Map<unknown, Scope>();
  readonly #reachedHosts = new Set<string>();
  readonly #isOpen: boolean;
  readonly #patience: number;
  #room = ROOM;

  /** @param isOpen Whether to start at full speed. */
  constructor(patience: number, isOpen: boolean) {
    this.service = new Scope(undefined, isOpen);
    this.#patience = patience;
    this.#isOpen = isOpen;
  }

  scopeOf({ key, family }: Pick<Route, 'key' | 'family'>, now: number): Scope {
    let scope = this.#scopes.get(key);
    if (scope) return scope;
    if (this.#scopes.size >= this.#room) this.#dropIdle(now);
    scope = new Scope(family ? this.scopeOf({ key: family() }, now) : this.service, this.#isOpen);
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

  /** Whether a call's hint is for its whole route. It is not if slowing down was in vain, or the call is always refused. */
  heedsHint(route: Scope, call: Call | undefined, now: number): boolean {
    const isInDoubt = route.chain.some(({ limit }) => now < limit.objection.doubtUntil);
    return (call?.isCredible ?? true) && (!isInDoubt || this.isLimited(route));
  }

  /** Until when the service has said that it takes nothing. */
  pausedUntil(scope: Scope, now: number): number {
    return Math.max(scope.pausedUntil, scope.quotaStart(this.#patience, now));
  }

  /** When the calls that wait for a scope are to be refused. */
  givesUpAt(scope: Scope, isUntried: boolean, now: number): number {
    return this.pausedUntil(scope, now) - now > this.#patience
      ? now
      : scope.limit.givesUpAt(this.#patience, isUntried);
  }

  pause(scope: Scope, ms: number, now: number): void {
    scope.pause(ms, now);
    this.troubled.add(scope);
  }

  /** Whether a route's pause is the whole service's, for all that this process can tell. */
  speaksForAll({ chain }: Scope, ms: number, now: number): boolean {
    const isAllThereIs = chain
      .slice(1)
      .every(({ sharedAt, limit }) => now - sharedAt > MEMORY || limit.stall);
    return !!this.service.limit.stall || (ms <= this.#patience && isAllThereIs);
  }

  start({ chain }: Scope, call: Call | undefined, now: number): Pass {
    const isWitness = call?.isWitness(this.service.limit.lastServed) ?? true;
    return chain.map((scope) => scope.start(isWitness, now));
  }

  onServed({ chain }: Scope, host: string, pass: Pass, signs: Signs, now: number): void {
    this.#reach(host);
    chain.forEach((scope, index) => {
      if (signs.reports.length) this.troubled.add(scope);
      scope.hear(signs, pass[index]!, chain[index - 1], now);
      scope.limit.onServed(pass[index]!, now);
    });
  }

  /** Learns from an attempt that was not served, and gives the pause that this brings. */
  onFailed(
    route: Scope,
    host: string,
    pass: Pass,
    signs: Signs,
    call: Call,
    isAlone: boolean,
    now: number,
  ): number {
    const { chain } = route;
    const { answer, reports } = signs;
    const [hint = 0] = chain.map((scope, index) => scope.hear(signs, pass[index]!, chain[index - 1], now));
    if (answer === 'throttled' || answer === 'unavailable') this.#reach(host);
    const isRefusal = answer !== 'failed' && this.#reachedHosts.has(host);
    let isNews = isRefusal && call.isCredible;
    let [isStalled, isPaced] = [false, false];
    chain.forEach((scope, index) => {
      const [{ limit }, sent, member] = [scope, pass[index]!, chain[index - 1]];
      // A quota that says why it refused leaves nothing to find out.
      const isPublished =
        reports.some(({ remaining }) => !remaining) && scope.quotaStart(this.#patience, now) > now;
      if (isNews && !isPublished) {
        limit.onRefused(sent, member ?? sent, { hint, isLost: answer === 'lost' }, now);
      } else limit.onEnd(sent, isRefusal);
      // What members accept before they pause for their own hints is no measure of the whole.
      if (hint && member?.limit.lastServed) limit.dropPace();
      isNews &&= !limit.isLimited;
      isStalled ||= !!limit.stall || isPublished;
      isPaced ||= !!limit.pace;
      this.troubled.add(scope);
    });

    call.isExcused = false;
    if (isRefusal) {
      const saysLoad = (answer === 'throttled' || hint > 0) && this.heedsHint(route, call, now);
      const circumstances = { hint, saysLoad, isStalled, isPaced, isAlone };
      call.onRefused(pass.at(-1)!.number, this.service.limit.lastServed, circumstances);
    }
    if (!hint || !this.heedsHint(route, call, now)) return 0;
    route.pause(hint, now);
    return hint;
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
