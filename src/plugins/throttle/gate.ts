import type { Call } from './call';
import { MEMORY, type Sent } from './limit';
import type { ThrottleState } from './options';
import { ROUNDING, type Report } from './quota';
import { Scope } from './scope';
import { hostOf, type Signs } from './signs';

/** So many routes and hosts are kept before any is dropped. */
const ROOM = 256;

/** An attempt that has been let through. */
export interface Ticket {
  readonly route: Scope;
  readonly onRoute: Sent;
  readonly onService: Sent;
  /** Whether it tests a pause of the whole service. */
  readonly isTrial: boolean;
}

/**
 * Knows what each route and the whole service have shown. Trouble is a route's own until several have shown it. It holds no
 * attempt, and has no clock or timer.
 */
export class Gate {
  readonly service: Scope;
  /** The routes that may be paused or limited. */
  readonly #troubled = new Set<Scope>();
  readonly #routes = new Map<unknown, Scope>();
  readonly #reachedHosts = new Set<string>();
  readonly #isOpen: boolean;
  readonly #patience: number;
  #room = ROOM;
  /** The latest attempt that was served, and when one last was on another route than the one before. */
  #served: { number: number; route?: Scope; report?: Report | undefined } = { number: 0 };
  #otherRouteAt = -Infinity;
  /** Above 1, the reports of different routes have been counting down one quota. */
  #agreement = 0;
  #trial = { at: -Infinity, gap: ROUNDING, isOut: false };

  /** @param isOpen Whether to start at full speed. */
  constructor(patience: number, isOpen: boolean) {
    this.service = new Scope(undefined, isOpen);
    this.#patience = patience;
    this.#isOpen = isOpen;
  }

  /** @param inUse Routes to keep, though nothing is known of them. */
  routeFor(key: unknown, inUse: ReadonlyMap<Scope, unknown>, now: number): Scope {
    let route = this.#routes.get(key);
    if (route) return route;
    if (this.#routes.size >= this.#room) {
      for (const old of this.#routes.values()) {
        if (old.limit.active || inUse.has(old) || this.#matters(old, now)) continue;
        this.#routes.delete(old.key);
        this.#troubled.delete(old);
      }
      this.#room = ROOM + 2 * this.#routes.size;
    }
    this.#routes.set(key, (route = new Scope(key, this.#isOpen)));
    return route;
  }

  isInForce(now: number): boolean {
    return [this.service, ...this.#routes.values()].some((scope) => this.#matters(scope, now));
  }

  /** The state of the route that is worst off, with its pause and its limit. */
  worst(now: number): { state: ThrottleState; pausedFor: number; limit: number } {
    let [isLimited, isDown, pausedFor, limit] = [false, false, 0, Infinity];
    for (const scope of [this.service, ...this.#troubled]) {
      if (!this.#matters(scope, now)) this.#troubled.delete(scope);
      isLimited ||= scope.limit.isLimited;
      isDown ||= now - scope.limit.stalledSince > 2 * ROUNDING;
      pausedFor = Math.max(pausedFor, Math.ceil(this.pausedUntil(scope, now) - now));
      limit = Math.min(limit, scope.limit.perRoundTrip(now));
    }
    return {
      state: pausedFor ? 'paused' : isDown ? 'down' : isLimited ? 'limited' : 'free',
      pausedFor,
      limit,
    };
  }

  isLimited(route: Scope): boolean {
    return route.limit.isLimited || this.service.limit.isLimited;
  }

  /** Whether slowing down has been found not to help, and it has stopped. */
  isInDoubt(route: Scope): boolean {
    return (route.limit.isInDoubt || this.service.limit.isInDoubt) && !this.isLimited(route);
  }

  /** Until when the service has said that it takes nothing. */
  pausedUntil(scope: Scope, now: number): number {
    const hasQuota = scope !== this.service || this.#agreement > 1;
    return Math.max(scope.pausedUntil, hasQuota ? scope.quotaStart(now) : now);
  }

  /** As `pausedUntil`, but what paused the whole service may be only some of its routes, so now and then another one tries. */
  nextChance(scope: Scope, now: number): number {
    const until = this.pausedUntil(scope, now);
    const mayTry = scope === this.service && (scope.pausedUntil > now || until - now > this.#patience);
    return mayTry ? Math.min(until, this.#trial.at) : until;
  }

  /** When the calls that wait for a scope are to be refused. */
  givesUpAt(scope: Scope, now: number): number {
    const isTooLong = this.pausedUntil(scope, now) - now > this.#patience;
    if (isTooLong && !(scope === this.service && this.#trial.isOut)) return now;
    return scope.limit.stalledSince + this.#patience;
  }

  pause(route: Scope, ms: number, now: number): void {
    route.pause(ms, now);
    this.#troubled.add(route);
  }

  /** Hears of a pause that another process was asked for, on a route that is not known here. */
  pauseAll(ms: number, now: number): void {
    this.service.pause(ms, now);
    this.#trial.at = now + (ms > this.#patience ? 0 : ms);
  }

  /** Whether a route's pause is the whole service's, for all that this process can tell. */
  speaksForAll(now: number): boolean {
    return this.service.pausedUntil > now || now - this.#otherRouteAt > MEMORY;
  }

  start(route: Scope, call: Call | undefined, now: number): Ticket {
    const isTrial = this.pausedUntil(this.service, now) > now;
    if (isTrial) this.#trial = { at: now + this.#trial.gap, gap: 4 * this.#trial.gap, isOut: true };
    const isWitness = call?.isWitness(this.#served.number) ?? true;
    const onService = this.service.start(isWitness, now);
    // A route that has been served may have a limit of its own, so one refusal there does not stall the others.
    if (route.limit.hasServed) onService.isAtLimit = false;
    return { route, onRoute: route.start(isWitness, now), onService, isTrial };
  }

  onServed({ route, onRoute, onService, isTrial }: Ticket, signs: Signs, now: number): void {
    const { service } = this;
    const previous = this.#served;
    for (const [scope, sent] of [
      [route, onRoute],
      [service, onService],
    ] as const) {
      scope.hear(signs, sent, now);
      scope.limit.onServed(sent, now);
    }
    if (isTrial) {
      service.pausedUntil = -Infinity;
      this.#trial = { at: -Infinity, gap: ROUNDING, isOut: false };
      this.#agreement = 0;
    }
    const [report] = signs.reports;
    if (report) this.#troubled.add(route);
    if (previous.route !== route) this.#reach(route);
    if (onService.number < previous.number) return;
    this.#served = { number: onService.number, route, report };
    if (!previous.route || previous.route === route) return;
    this.#otherRouteAt = now;
    const agrees =
      report && report.limit === previous.report?.limit && report.remaining < previous.report.remaining;
    if (agrees) this.#agreement = Math.min(6, this.#agreement + 1);
    else if (report?.remaining !== 0) this.#agreement = Math.max(0, this.#agreement - 2);
  }

  /**
   * Learns from an attempt that was not served, and gives the pause that this brings.
   * @param isAlone Whether no other call is under way.
   */
  onFailed(
    { route, onRoute, onService, isTrial }: Ticket,
    signs: Signs,
    call: Call,
    isAlone: boolean,
    now: number,
  ): number {
    const { service } = this;
    const { answer } = signs;
    if (isTrial) this.#trial.isOut = false;
    service.hear(signs, onService, now);
    const hint = route.hear(signs, onRoute, now);
    const wasTurnedAway = answer === 'throttled' || answer === 'unavailable';
    if (wasTurnedAway) this.#reach(route);
    const isRefusal = wasTurnedAway || (answer === 'lost' && this.#reachedHosts.has(hostOf(route.key)));
    const how = { hint, isLost: answer === 'lost' };
    const isNews = isRefusal && call.isCredible;
    // A quota that says why it refused leaves nothing to find out.
    const isPublished = signs.reports.some(({ remaining }) => !remaining) && route.quotaStart(now) > now;

    if (isNews && !route.limit.isLimited) service.limit.onRefused(onService, route, how, now);
    else service.limit.onEnd(onService, isRefusal);
    // What routes accept before they pause for their own hints is no measure of the whole service.
    if (hint && route.limit.hasServed) service.limit.dropPace();
    if (isNews && !isPublished) route.limit.onRefused(onRoute, onRoute, how, now);
    else route.limit.onEnd(onRoute, isRefusal);

    const pause = this.isInDoubt(route) ? 0 : hint;
    if (pause) route.pause(pause, now);
    if (pause && (isTrial || service.limit.isStalled)) service.pause(pause, now);
    this.#troubled.add(route);
    call.isExcused = false;
    if (isRefusal) {
      call.onRefused(onService.number, this.#served.number, {
        saysLoad: answer === 'throttled' || hint > 0,
        hasHint: hint > 0,
        isStalled: route.limit.isStalled || service.limit.isStalled || isPublished,
        isPaced: route.limit.isPaced || service.limit.isPaced,
        isAlone,
      });
    }
    return pause;
  }

  #matters(scope: Scope, now: number): boolean {
    return scope.limit.remembers(now) || this.pausedUntil(scope, now) > now;
  }

  #reach({ key }: Scope): void {
    if (this.#reachedHosts.size > ROOM) this.#reachedHosts.clear();
    this.#reachedHosts.add(hostOf(key));
  }
}
