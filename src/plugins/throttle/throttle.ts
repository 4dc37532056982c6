import type { Attempt, AttemptEnd } from '../../engine/attempt';
import { systemClock, type Clock } from '../../engine/clock';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { countsAgainstService, judge, judgeAttempt } from '../../failures/judge';
import { retryAfter } from '../../failures/retry-after';
import {
  aClock,
  aFiniteDuration,
  aFunction,
  aPeriod,
  aTimeLimit,
  check,
  checkOptions,
  isCount,
  isFunction,
  type Rules,
} from '../../values/check';
import { isFiniteDuration } from '../../values/durations';
import { read } from '../../values/read';
import { ThrottledError } from '../refusals';
import type { Store } from '../store';
import { Dispatcher } from './dispatcher';
import { FleetShare } from './fleet-share';
import { Gate, type Ticket } from './gate';
import { KnownRate, type Spending } from './known-rate';
import type { Held } from './line';

/** The options of `throttle`. It needs none. Times are milliseconds. */
export interface ThrottleOptions {
  /**
   * A known ceiling: in no span of `per` do attempts that cost more than this start. The throttle still adapts below it.
   * Default: none.
   */
  rate?: number | undefined;
  /** The span that `rate` is for. Default: 1000. */
  per?: number | undefined;
  /**
   * What an attempt spends of `rate`. One that could never fit is refused at once. Default: 1.
   * @example cost: (run) => estimateTokens(run.args[0])
   */
  cost?: ((run: PluginRun) => number) | undefined;
  /** How many attempts may be held. Default: 100000. */
  queue?: number | undefined;
  /**
   * Once the service has served nothing for this long, or a hint says that it will not, calls are refused and not held.
   * Default: 90000.
   */
  patience?: number | undefined;
  /** Makes a fleet share its pauses and its `rate`. Default: this process alone. */
  store?: Store | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

/** What `throttle` gives: a plugin that can be read. */
export interface Throttle extends Plugin {
  /** The attempts in flight. */
  readonly active: number;
  /** The attempts that it holds. */
  readonly queued: number;
  /** How many attempts it now lets start in each round trip. It may be a fraction. */
  readonly limit: number;
}

const rules: Rules<ThrottleOptions> = {
  rate: ['a finite number > 0', (value) => isFiniteDuration(value) && value > 0],
  per: aPeriod,
  cost: aFunction,
  queue: ['a whole number >= 0 or Infinity', (value) => isCount(value, 0)],
  patience: aTimeLimit,
  store: ['a store, such as redisStore() gives', (value) => isFunction(read(value, 'shareThrottle'))],
  clock: aClock,
};

/**
 * Finds how much a service can take, and holds all the calls that share it to that. With no options it suits a quota by
 * rate, by window or by concurrency, an overload and an outage, and stays out of the way otherwise.
 * @example const fetch = retryFetch({ use: [throttle()] });
 */
export function throttle(options: ThrottleOptions = {}): Throttle {
  const checked = checkOptions(options, rules);
  const { per = 1000, queue = 100_000, patience = 90_000, store, clock = systemClock } = checked;
  if (checked.per ?? checked.cost) {
    check('option "rate"', checked.rate, ['given with "per" or "cost"', Boolean]);
  }
  const rate = checked.rate ? new KnownRate(checked.rate, per) : undefined;
  const share = rate && store && new FleetShare(rate, clock);
  const gate = new Gate(patience, rate, share);
  const dispatcher = new Dispatcher(gate, clock, queue);
  const { line } = dispatcher;
  /** What each run's attempt will spend, from when it is let through until it starts. */
  const unconfirmed = new WeakMap<PluginRun, Spending>();

  const sharing = store?.shareThrottle!({
    demand: () => share?.demand(line.cost) ?? 0,
    onShare(part, processes) {
      share?.update(part, processes, dispatcher.now());
      dispatcher.advance();
    },
    onPause: pause,
  });

  function pause(ms: number): void {
    gate.availability.pause(dispatcher.now(), ms);
    dispatcher.advance();
  }

  function costOf(run: PluginRun): number {
    if (!checked.cost) return 1;
    try {
      const cost = checked.cost(run);
      check('the result of "cost"', cost, aFiniteDuration);
      return cost;
    } catch (error) {
      // A callback that throws ends the run. If it only failed the attempt, the attempt would be retried.
      run.abort(error);
      throw error;
    }
  }

  function finish(run: PluginRun, ticket: Ticket, end: AttemptEnd): void {
    const ending = judgeAttempt(end, run);
    const hint = (countsAgainstService(ending) && retryAfter(contentOf(end.outcome))) || 0;
    const now = dispatcher.now();
    const { attemptTimeout, deadline } = run.policy;
    // A plugin further out may have called the function without this one's `wrapAttempt`.
    if (ticket.spending && end.started) confirm(run);
    gate.release(ticket, ending, now, hint, Math.min(attemptTimeout, deadline / 2));
    if (hint) sharing?.publishPause(hint);
    if (line.length) dispatcher.advance(now);
  }

  function confirm(run: PluginRun): void {
    const spending = unconfirmed.get(run);
    if (spending && unconfirmed.delete(run)) rate!.confirm(spending, dispatcher.now());
  }

  function hold(run: PluginRun, attempt: Attempt, cost: number, now: number): Promise<void> | undefined {
    let ticket: Ticket | undefined;
    let held!: Held;
    const admitted = new Promise<void>((resolve, refuse) => {
      const admit = (given: Ticket): void => {
        track(run, (ticket = given));
        resolve();
      };
      held = {
        run,
        cost,
        isRetry: attempt.number > 1,
        since: now,
        deadline: now + run.remaining,
        admit,
        refuse,
      };
    });
    dispatcher.hold(held);
    run.onAttemptEnd(attempt, (end) => {
      if (ticket) return finish(run, ticket, end);
      line.remove(held);
      dispatcher.advance();
    });
    return ticket ? undefined : admitted;
  }

  function track(run: PluginRun, { spending }: Ticket): void {
    if (spending) unconfirmed.set(run, spending);
  }

  return {
    get active() {
      return gate.active;
    },
    get queued() {
      return line.length;
    },
    get limit() {
      return gate.adaptive.limit;
    },
    neverAborts: true,

    beforeAttempt(run, attempt) {
      const cost = costOf(run);
      if (rate && cost > rate.rate) {
        throw new ThrottledError(`an attempt that costs ${cost} can never fit a rate of ${rate.rate}`);
      }
      sharing?.touch();
      share?.onArrival(cost);
      const now = dispatcher.now();
      const ticket = dispatcher.tryAdmit(cost, now);
      if (!ticket) return hold(run, attempt, cost, now);
      track(run, ticket);
      run.onAttemptEnd(attempt, (end) => finish(run, ticket, end));
      return undefined;
    },

    // Another plugin may hold the attempt after this one has let it through, so `rate` goes by the real start.
    ...(rate && {
      wrapAttempt(run, _attempt, next) {
        const result = next();
        confirm(run);
        return result;
      },
    }),

    takeHint(run, ms) {
      if (ms > patience || !countsAgainstService(judge(run.last, run.args))) return false;
      // It has paused for the server's own hint already, but a `delayHint` may know of another.
      if (ms && ms !== retryAfter(contentOf(run.last))) {
        pause(ms);
        sharing?.publishPause(ms);
      }
      return true;
    },

    allowCopy: (run) =>
      !line.length && !gate.isProbing && !gate.nextOpening(costOf(run), dispatcher.now(), false),
    onCopy(run) {
      const cost = costOf(run);
      rate?.confirm(rate.reserve(cost), dispatcher.now());
      share?.spend(cost);
    },

    ...(sharing && { dispose: () => sharing.leave() }),
  };
}
