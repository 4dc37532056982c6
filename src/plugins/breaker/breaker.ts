import type { AttemptEnd } from '../../engine/attempt';
import { systemClock, type Clock } from '../../engine/clock';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { countsAgainstService, judgeAttempt } from '../../failures/judge';
import {
  aClock,
  aFunction,
  aPeriod,
  aPositiveCount,
  check,
  checkOptions,
  type Rules,
} from '../../values/check';
import { isFiniteDuration } from '../../values/durations';
import type { ErrorCallback } from '../../values/error-callback';
import { quietly } from '../../values/quietly';
import { CircuitOpenError, lastErrorOf } from '../refusals';
import { dropLostClaims, watchRequest } from '../request-watch';
import { aStore, type SharedState, type Store } from '../store';
import { Circuit, type CircuitState, type Health } from './circuit';
import { isFleetFailing } from './fleet-verdict';
import { TripRule } from './trip-rule';

/** The options of `circuitBreaker`. Times are milliseconds. */
export interface BreakerOptions {
  /** Opens after this many failed attempts in a row. Default: 5, but off where `failureRate` is given. */
  failures?: number | undefined;
  /** Opens when this share of the attempts within `window` has failed, such as 0.5. Default: off. */
  failureRate?: number | undefined;
  /** `failureRate` needs this many attempts within `window`. Default: 10. */
  minCalls?: number | undefined;
  /** How far back `failureRate` looks. Default: 10000. */
  window?: number | undefined;
  /** How long it stays open. Default: 10000. */
  cooldown?: number | undefined;
  /**
   * How many attempts get through after the cooldown. All must succeed for it to close. If they have not answered
   * within 30 s, or the cooldown if that is longer, it opens again, though a late success still closes it. Default: 1.
   */
  probes?: number | undefined;
  /**
   * Whether an error, or a failing HTTP response, counts. One that does not is a success. Default: all but the
   * request's own faults, such as a 400 or a 404. An abort or a plugin's refusal never counts.
   * @example isFailure: isTransient
   */
  isFailure?: ErrorCallback<[], boolean> | undefined;
  /** Told of each change of state, once. What it throws is ignored. Default: none. */
  onChange?: ((state: CircuitState, previous: CircuitState) => unknown) | undefined;
  /** Makes it open and close for a whole fleet. Default: this process alone. */
  store?: Store | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

/** What `circuitBreaker` gives: a plugin that can be read and worked by hand. */
export interface CircuitBreaker extends Plugin {
  /** The state now. */
  readonly state: CircuitState;
  /** Opens it for one cooldown. */
  open(): void;
  /** Closes it and forgets all failures. */
  reset(): void;
}

const rules: Rules<BreakerOptions> = {
  failures: aPositiveCount,
  failureRate: ['a number above 0, up to 1', (value) => isFiniteDuration(value) && value > 0 && value <= 1],
  minCalls: aPositiveCount,
  window: aPeriod,
  cooldown: aPeriod,
  probes: aPositiveCount,
  isFailure: aFunction,
  onChange: aFunction,
  store: aStore,
  clock: aClock,
};

/**
 * Stops calling a service that keeps failing. While it is open, attempts fail with `CircuitOpenError`
 * without calling the function, and the default decider stops.
 */
export function circuitBreaker(options: BreakerOptions = {}): CircuitBreaker {
  const checked = checkOptions(options, rules);
  const { cooldown = 10_000, probes = 1, isFailure, onChange, store, clock = systemClock } = checked;
  const { failureRate, failures = failureRate ? Infinity : 5, minCalls = 10, window = 10_000 } = checked;
  if (checked.minCalls ?? checked.window) {
    check('option "failureRate"', failureRate, ['given with "minCalls" or "window"', Boolean]);
  }
  const rule = new TripRule({ failures, failureRate, minCalls, window }, clock, !!store);
  const circuit = new Circuit({
    rule,
    cooldown,
    probes,
    clock,
    onChange: (state, previous) => quietly(() => onChange?.(state, previous)),
    onVerdict(state) {
      // Where the fleet pools its evidence, that decides whether all open. A probe's success closes what it opened.
      if (!pool || (state === 'closed' && isOpenForAll)) publish(state);
    },
  });

  let isOpenForAll = false;
  const pool = store?.poolBreaker?.({
    window,
    evidence: () => rule.evidence(),
    adopt,
    judge(others, running) {
      if (isFleetFailing(rule.settings, rule.evidence(), others, running)) {
        decideForAll(circuit.cooldownLeft || cooldown);
      }
    },
  });
  const publishPlainly = pool ? undefined : store?.shareBreaker(adopt);

  function publish(state: SharedState): void {
    isOpenForAll = state !== 'closed';
    pool?.publish(state);
    publishPlainly?.(state);
  }

  function adopt(state: SharedState): void {
    isOpenForAll = state !== 'closed';
    circuit.adopt(state);
  }

  function decideForAll(state: SharedState): void {
    publish(state);
    circuit.adopt(state);
  }

  function healthOf(run: PluginRun, end: AttemptEnd): Health {
    const ending = judgeAttempt(end, run);
    if (ending === 'cancelled' || ending === 'never-started') return 'unknown';
    const { outcome } = end;
    let failed = countsAgainstService(ending);
    if (isFailure && 'error' in outcome) {
      try {
        failed = isFailure(outcome.error);
      } catch (error) {
        // A predicate that throws ends the run. If it only failed the attempt, finished work would be retried.
        run.abort(error);
        return 'unknown';
      }
    } else if (isFailure && failed) {
      // A predicate that was written for errors may throw on a response, which the caller must still get.
      failed = quietly(() => !!isFailure(contentOf(outcome))) ?? failed;
    }
    return failed ? 'failure' : 'success';
  }

  const refusal = (run: PluginRun): Error => new CircuitOpenError(circuit.cooldownLeft, lastErrorOf(run));

  return {
    get state() {
      return circuit.state;
    },
    neverAborts: true,
    open: () => decideForAll(cooldown),
    reset: () => decideForAll('closed'),
    checkAttempt(run, _attempt, hasPassed) {
      pool?.touch();
      dropLostClaims();
      if (hasPassed ? circuit.state === 'open' : circuit.isRefusing) throw refusal(run);
    },
    wrapAttempt(run, attempt, next) {
      pool?.touch();
      const report = circuit.admit();
      if (!report) throw refusal(run);
      // A probe whose request has ended would keep out all others.
      const unwatch =
        circuit.state === 'closed' ? undefined : watchRequest({ onLost: () => report('unknown') });
      run.onAttemptEnd(attempt, (end) => {
        unwatch?.();
        report(healthOf(run, end));
      });
      return next();
    },
    allowCopy: () => circuit.state === 'closed',
    isInForce: () => circuit.state === 'open' || rule.hasRecentFailures,
    ...(pool && { dispose: () => pool.leave() }),
  };
}
