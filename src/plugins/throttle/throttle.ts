import type { Attempt, AttemptEnd } from '../../engine/attempt';
import { systemClock } from '../../engine/clock';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { diagnoseOutcome, hintOf } from '../../failures/load';
import { countsAgainstService } from '../../failures/verdicts';
import { quietly } from '../../values/quietly';
import { ThrottledError } from '../refusals';
import { dropLostClaims, inOwnRequest, watchRequest } from '../request-watch';
import { Ceiling } from './ceiling';
import { Dispatcher, type Ticket } from './dispatcher';
import { joinFleet } from './fleet';
import { Gate } from './gate';
import { FIRST_CAP } from './opening';
import { ask, checkThrottleOptions, type ThrottleOptions, type ThrottleState } from './options';
import { routeOf } from './route';
import { NO_SIGNS, signsOf } from './signs';

export type { ThrottleOptions };

/** What `throttle` gives: a plugin that can be read. */
export interface Throttle extends Plugin {
  /** The attempts in flight. */
  readonly active: number;
  /** The attempts that it holds. */
  readonly queued: number;
  /** About how many attempts it now lets start in each round trip. It may be a fraction. */
  readonly limit: number;
  /** The state of the route that is worst off. */
  readonly state: ThrottleState;
  /** For how many milliseconds the current pause still lasts, or 0. */
  readonly pausedFor: number;
}

/**
 * Holds all the calls that share it to what a service shows that it can take. With no options it suits a quota by rate, by
 * window or by concurrency, an overload and an outage, and stays out of the way otherwise.
 * @example const fetch = retryFetch({ use: [throttle()] });
 */
export function throttle(given: ThrottleOptions = {}): Throttle {
  const options = checkThrottleOptions(given);
  const { queue = 100_000, patience = 90_000, onChange, store, clock = systemClock } = options;
  const ceiling = new Ceiling(options, clock);
  const { rate, share } = ceiling;
  const gate = new Gate(patience, (rate ?? options.concurrency) ? Infinity : FIRST_CAP);
  const dispatcher = new Dispatcher(gate, ceiling, clock, onChange && look);
  const fleet = store && joinFleet(store, share, gate, dispatcher);
  const [line, traffic] = [dispatcher.line, gate.service.limit];
  /** Each run's latest ticket, where it is needed again. */
  const tickets = new WeakMap<PluginRun, Ticket>();
  const costs = new WeakMap<Attempt, number>();
  let announced: ThrottleState = 'free';

  function look(): ReturnType<Gate['worst']> {
    const [worst, previous] = [gate.worst(dispatcher.now()), announced];
    announced = worst.state;
    if (worst.state !== previous) quietly(() => onChange?.(worst.state, previous));
    return worst;
  }

  function costOf(run: PluginRun, attempt: Attempt): number {
    if (options.cost && !costs.has(attempt)) costs.set(attempt, ask(options, 'cost', run)!);
    return options.cost ? costs.get(attempt)! : 1;
  }

  function ticketFor(run: PluginRun, cost: number, now: number): Ticket {
    const target = routeOf(run);
    const [route, { host }] = [gate.scopeOf(target, now), target];
    const rank = run.attempt - 1;
    return {
      run,
      route,
      host,
      cost,
      since: now,
      rank,
      priority: 0,
      number: 0,
      place: -1,
      unref: run.policy.unref,
    };
  }

  /** With no room to hold an attempt, it is not refused for a mere guess. */
  function mayStart(ticket: Ticket, now: number): boolean {
    const isFull = line.length >= queue;
    return (isFull || !line.isInTheWayOf(ticket)) && dispatcher.nextStart(ticket, now, isFull) <= now;
  }

  /** As `mayStart`, but throws if the attempt may not wait either. */
  function mayStartOrWait(ticket: Ticket, now: number): boolean {
    if (rate && ticket.cost > rate.rate) {
      throw new ThrottledError(`an attempt that costs ${ticket.cost} can never fit a rate of ${rate.rate}`);
    }
    if (mayStart(ticket, now)) return true;
    const refusal = dispatcher.refusalOf(ticket, options.priority ? 0 : line.cost, now);
    if (refusal) throw refusal;
    if (line.length >= queue) throw dispatcher.refusal(ticket, now, "the throttle's queue is full");
    return false;
  }

  /** @param end Absent if the attempt's request has ended without it, in workerd. */
  function finish(ticket: Ticket, end?: AttemptEnd): void {
    const { run, route, pass, spending } = ticket;
    const now = dispatcher.now();
    ticket.pass = ticket.spending = undefined;
    dispatcher.remove(ticket);
    if (!end) ticket.hold?.letGo();
    if (ticket.hold && run.endedBy === 'abort') dispatcher.haste.onCallerLeft(now - ticket.since, now);
    // A plugin further out may have called the function without this one's `wrapAttempt`.
    if (spending && end?.started !== false) rate!.confirm(spending, now);
    else if (spending) ceiling.refund(spending);
    const signs = end?.started ? signsOf(end, run) : NO_SIGNS;
    if (pass && signs.answer === 'served') gate.onServed(ticket, pass, signs, now);
    else if (pass) {
      if (end?.started) dispatcher.lastFailure = { cause: contentOf(end.outcome) };
      const pause = gate.onFailed(ticket, pass, signs, line, now);
      if (pause) fleet?.onPause(route, pause, now);
    }
    dispatcher.advance(route, now);
  }

  return {
    holderName: 'throttle',
    neverAborts: true,
    get active() {
      return traffic.active;
    },
    get queued() {
      return line.length;
    },
    get limit() {
      return Math.min(look().limit, ceiling.concurrency, rate?.rate ?? Infinity);
    },
    get state() {
      return look().state;
    },
    get pausedFor() {
      return look().pausedFor;
    },

    checkAttempt(run, attempt, hasPassed) {
      // With no trouble, no rate and room in the line, there is nothing to refuse it for.
      if (hasPassed || (!gate.troubled.size && !rate && line.length < queue)) return;
      dropLostClaims();
      const now = dispatcher.now();
      mayStartOrWait(ticketFor(run, costOf(run, attempt), now), now);
    },

    beforeAttempt(run, attempt) {
      const now = dispatcher.now();
      const ticket = ticketFor(run, costOf(run, attempt), now);
      fleet?.touch();
      share?.onArrival(ticket.cost);
      let held: Promise<void> | undefined;
      if (mayStartOrWait(ticket, now)) dispatcher.admit(ticket, now);
      else {
        ticket.priority = ask(options, 'priority', run) ?? 0;
        held = dispatcher.hold(ticket, now);
      }
      if (held ?? rate) tickets.set(run, ticket);
      const unwatch = watchRequest({
        onPulse: () => dispatcher.advance(ticket.route),
        onLost: () => finish(ticket),
      });
      run.onAttemptEnd(attempt, (end) => (unwatch?.(), finish(ticket, end)));
      return held && !ticket.pass ? inOwnRequest(held, run) : undefined;
    },

    // Another plugin may hold the attempt after this one has let it through, so `rate` goes by the real start.
    ...(rate && {
      wrapAttempt(run, _attempt, next) {
        const result = next();
        const spending = tickets.get(run)?.spending;
        if (spending) rate.confirm(spending, dispatcher.now());
        return result;
      },
    }),

    excusedAttempts: (run) => gate.calls.of(run)?.excused ?? 0,

    takeHint(run, ms) {
      if (!countsAgainstService(diagnoseOutcome(run.last, run.args).ending)) return false;
      const now = dispatcher.now();
      const route = gate.scopeOf(routeOf(run), now);
      // It has paused for the server's own hint already, but a `delayHint` may know of another.
      if (ms !== hintOf(contentOf(run.last))) {
        if (ms > patience) return false;
        gate.pause(route, ms, now);
        fleet?.onPause(route, ms, now);
      }
      return gate.heedsHint(route, run) && gate.pausedUntil(route, now) - now <= patience;
    },

    expectedHold(run) {
      const [latest, now] = [tickets.get(run), dispatcher.now()];
      return dispatcher.expectedHold(
        latest && latest.place >= 0 ? latest : ticketFor(run, latest?.cost ?? 1, now),
        now,
      );
    },

    allowCopy(run) {
      const now = dispatcher.now();
      const ticket = ticketFor(run, tickets.get(run)?.cost ?? 1, now);
      return !line.length && !gate.isLimited(ticket.route) && mayStart(ticket, now);
    },
    onCopy: (run) => rate?.confirm(ceiling.reserve(tickets.get(run)?.cost ?? 1)!, dispatcher.now()),

    onEnd: (run) => gate.calls.onEnd(run),
    isInForce: () => look().state !== 'free' || !!rate?.isInForce(dispatcher.now()),
    ...(fleet && { dispose: () => fleet.leave() }),
  };
}
