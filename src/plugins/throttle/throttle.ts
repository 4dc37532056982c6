import type { Attempt, AttemptEnd } from '../../engine/attempt';
import { systemClock } from '../../engine/clock';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { diagnoseOutcome, hintOf } from '../../failures/load';
import { countsAgainstService } from '../../failures/verdicts';
import { aFiniteDuration, check, checkOptions, type Rule } from '../../values/check';
import { quietly } from '../../values/quietly';
import { ThrottledError } from '../refusals';
import { dropLostClaims, inOwnRequest, watchRequest } from '../request-watch';
import { Call } from './call';
import { Ceiling } from './ceiling';
import { Dispatcher, type Candidate, type Held } from './dispatcher';
import { FleetShare } from './fleet-share';
import { Gate, type Ticket } from './gate';
import { KnownRate, type Spending } from './known-rate';
import { rules, type ThrottleOptions, type ThrottleState } from './options';
import { ROUNDING } from './quota';
import type { Scope } from './scope';
import { routeOf, signsOf, type Signs } from './signs';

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

const aNumber: Rule = ['a finite number', Number.isFinite];

const NO_SIGNS: Signs = { answer: 'failed', hint: 0, isAsked: false, reports: [] };

/**
 * Holds all the calls that share it to what a service shows that it can take. With no options it suits a quota by rate, by
 * window or by concurrency, an overload and an outage, and stays out of the way otherwise.
 * @example const fetch = retryFetch({ use: [throttle()] });
 */
export function throttle(options: ThrottleOptions = {}): Throttle {
  const checked = checkOptions(options, rules);
  const { per = 1000, concurrency = Infinity, queue = 100_000, patience = 90_000 } = checked;
  const { onChange, store, clock = systemClock } = checked;
  if (checked.per ?? checked.cost) {
    check('option "rate"', checked.rate, ['given with "per" or "cost"', Boolean]);
  }
  const rate = checked.rate ? new KnownRate(checked.rate, per) : undefined;
  const share = rate && store && new FleetShare(rate, clock);
  const gate = new Gate(patience, !!(rate ?? checked.concurrency));
  const dispatcher = new Dispatcher(
    gate,
    new Ceiling(concurrency, rate, share, !checked.priority),
    clock,
    announce,
  );
  const { line } = dispatcher;
  const traffic = gate.service.limit;
  /** What each run's attempt will spend, from when it is let through until it starts. */
  const unconfirmed = new WeakMap<PluginRun, Spending>();
  const holds = new WeakMap<PluginRun, Held>();
  /** The runs that have had a failure. */
  const calls = new WeakMap<PluginRun, Call>();
  /** How many of those runs have not ended. */
  let failedRuns = 0;
  let arrivals = 0;
  let announced: ThrottleState = 'free';
  /** The end of the latest pause that this process has told the fleet of, or heard of from it. */
  let sharedUntil = -Infinity;

  const sharing = store?.shareThrottle!({
    demand: () => share?.demand(line.cost) ?? 0,
    onShare(part, processes) {
      share?.update(part, processes, dispatcher.now());
      dispatcher.advance();
    },
    onPause(ms) {
      const now = dispatcher.now();
      if (now + ms < sharedUntil + ROUNDING / 4) return;
      sharedUntil = now + ms;
      gate.pauseAll(ms, now);
      dispatcher.advance();
    },
  });

  function publishPause(ms: number, now: number): void {
    if (!sharing || !gate.speaksForAll(now)) return;
    sharedUntil = Math.max(sharedUntil, now + ms);
    sharing.publishPause(ms);
  }

  function announce(now: number): void {
    if (onChange) look(now);
  }

  function look(now = dispatcher.now()): ReturnType<Gate['worst']> {
    const [worst, previous] = [gate.worst(now), announced];
    announced = worst.state;
    if (worst.state !== previous) quietly(() => onChange?.(worst.state, previous));
    return worst;
  }

  function ask(name: 'cost' | 'priority', run: PluginRun, rule: Rule): number | undefined {
    const callback = checked[name];
    if (!callback) return undefined;
    try {
      const answer = callback(run);
      check(`the result of "${name}"`, answer, rule);
      return answer;
    } catch (error) {
      // A callback that throws ends the run. If it only failed the attempt, the attempt would be retried.
      run.abort(error);
      throw error;
    }
  }

  const routeFor = (run: PluginRun, now: number): Scope => gate.routeFor(routeOf(run), line.lanes, now);

  const isAlone = (run: PluginRun, active: number): boolean =>
    !active && !line.length && failedRuns === +calls.has(run);

  function candidateOf(run: PluginRun, now: number): Candidate {
    const call = calls.get(run);
    const isExempt = !call?.isExcused && (call?.hasStrike || isAlone(run, traffic.active));
    return { run, route: routeFor(run, now), cost: ask('cost', run, aFiniteDuration) ?? 1, isExempt };
  }

  const mayStart = (candidate: Candidate, now: number): boolean =>
    line.length >= queue
      ? dispatcher.nextStart(candidate, now, true) <= now
      : !dispatcher.hasLine(candidate) && dispatcher.nextStart(candidate, now) <= now;

  function start({ run, route, cost }: Candidate, now: number): [Ticket, Spending | undefined] {
    const spending = rate?.reserve(cost);
    if (spending) unconfirmed.set(run, spending);
    share?.spend(cost);
    return [gate.start(route, calls.get(run), now), spending];
  }

  function confirm(run: PluginRun): void {
    const spending = unconfirmed.get(run);
    if (spending && unconfirmed.delete(run)) rate!.confirm(spending, dispatcher.now());
  }

  function finish(
    run: PluginRun,
    [ticket, spending]: [Ticket, Spending | undefined],
    end?: AttemptEnd,
  ): void {
    const signs = end ? signsOf(end, run) : NO_SIGNS;
    const now = dispatcher.now();
    if (spending && signs.answer === 'unsent') {
      share?.spend(-spending.cost);
      rate!.refund(spending);
    }
    // A plugin further out may have called the function without this one's `wrapAttempt`.
    if (spending) confirm(run);
    if (signs.answer === 'served') gate.onServed(ticket, signs, now);
    else {
      const call = calls.get(run) ?? new Call();
      if (end?.started) {
        dispatcher.lastFailure = { cause: contentOf(end.outcome) };
        if (!calls.has(run)) failedRuns++;
        calls.set(run, call);
      }
      const pause = gate.onFailed(ticket, signs, call, isAlone(run, traffic.active - 1), now);
      if (pause) publishPause(pause, now);
    }
    dispatcher.advance(ticket.route, now);
  }

  function beforeAttempt(run: PluginRun, attempt: Attempt): Promise<void> | undefined {
    const now = dispatcher.now();
    const candidate = candidateOf(run, now);
    sharing?.touch();
    share?.onArrival(candidate.cost);
    let pass = mayStart(candidate, now) ? start(candidate, now) : undefined;
    let held: Held | undefined;
    let admitted: Promise<void> | undefined;
    let letGo: (() => void) | undefined;
    if (!pass) {
      const priority = ask('priority', run, aNumber) ?? 0;
      admitted = new Promise((resolve, refuse) => {
        letGo = resolve;
        held = {
          ...candidate,
          priority,
          rank: +(attempt.number > 1) + +candidate.isExempt,
          number: arrivals++,
          unref: run.policy.unref,
          place: -1,
          admit(now) {
            pass = start(candidate, now);
            resolve();
          },
          refuse,
        };
      });
    }
    const leave = (end?: AttemptEnd): void => {
      const given = pass;
      pass = undefined;
      unwatch?.();
      if (given) return finish(run, given, end);
      if (held) dispatcher.remove(held);
      if (!end) letGo?.();
      dispatcher.advance();
    };
    const unwatch = watchRequest({ onPulse: () => dispatcher.advance(candidate.route), onLost: leave });
    if (held) {
      holds.set(run, held);
      dispatcher.hold(held, now);
    }
    run.onAttemptEnd(attempt, leave);
    return pass ? undefined : inOwnRequest(admitted!, run);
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
      return Math.min(look().limit, concurrency, rate?.rate ?? Infinity);
    },
    get state() {
      return look().state;
    },
    get pausedFor() {
      return look().pausedFor;
    },

    checkAttempt(run, _attempt, hasPassed) {
      if (hasPassed) return;
      dropLostClaims();
      const now = dispatcher.now();
      const candidate = candidateOf(run, now);
      if (rate && candidate.cost > rate.rate) {
        throw new ThrottledError(
          `an attempt that costs ${candidate.cost} can never fit a rate of ${rate.rate}`,
        );
      }
      if (mayStart(candidate, now)) return;
      const refusal = dispatcher.refusalOf(candidate, line.cost, now);
      if (refusal) throw refusal;
      if (line.length >= queue) throw dispatcher.refusal(candidate, "the throttle's queue is full", now);
    },
    beforeAttempt,

    // Another plugin may hold the attempt after this one has let it through, so `rate` goes by the real start.
    ...(rate && {
      wrapAttempt(run, _attempt, next) {
        const result = next();
        confirm(run);
        return result;
      },
    }),

    excusedAttempts: (run) => calls.get(run)?.excused ?? 0,

    takeHint(run, ms) {
      if (!countsAgainstService(diagnoseOutcome(run.last, run.args).ending)) return false;
      const now = dispatcher.now();
      const route = routeFor(run, now);
      // It has paused for the server's own hint already, but a `delayHint` may know of another.
      if (ms !== hintOf(contentOf(run.last))) {
        if (ms > patience) return false;
        gate.pause(route, ms, now);
        publishPause(ms, now);
      }
      return !gate.isInDoubt(route) && gate.pausedUntil(route, now) - now <= patience;
    },

    expectedHold(run) {
      const now = dispatcher.now();
      const held = holds.get(run);
      return held && held.place >= 0
        ? dispatcher.expectedHold(held, held, now)
        : dispatcher.expectedHold(candidateOf(run, now), undefined, now);
    },

    allowCopy(run) {
      const now = dispatcher.now();
      const candidate = candidateOf(run, now);
      return !line.length && !gate.isLimited(candidate.route) && mayStart(candidate, now);
    },
    onCopy(run) {
      const cost = ask('cost', run, aFiniteDuration) ?? 1;
      rate?.confirm(rate.reserve(cost), dispatcher.now());
      share?.spend(cost);
    },

    onEnd(run) {
      if (failedRuns && calls.delete(run)) failedRuns--;
    },

    isInForce() {
      const now = dispatcher.now();
      return !!rate?.isInForce(now) || gate.isInForce(now);
    },

    ...(sharing && { dispose: () => sharing.leave() }),
  };
}
