import { systemClock, type Clock } from '../../engine/clock';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { contentOf, type Outcome } from '../../engine/records';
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
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { CircuitOpenError, isRefusal } from '../refusals';
import { SlidingCount } from '../sliding-count';
import { aStore, type Store } from '../store';
import { watchAttempt } from '../watch-attempt';
import { Circuit, type CircuitState, type Health, type TripRule } from './circuit';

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
  /** How many attempts get through after the cooldown. All must succeed for it to close. Default: 1. */
  probes?: number | undefined;
  /**
   * Whether an error, or a failing HTTP response, counts. One that does not is a success. Default: any error,
   * but over HTTP no lasting status such as 404.
   * @example isFailure: isTransient
   */
  isFailure?: ((errorOrResponse: unknown) => boolean) | undefined;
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
  const circuit = new Circuit({
    rule: tripRule(checked, clock),
    cooldown,
    probes,
    clock,
    onChange: (state, previous) => quietly(() => onChange?.(state, previous)),
    publish: (state) => publish?.(state),
  });
  const publish = store?.shareBreaker((state) => circuit.adopt(state));

  function healthOf(run: PluginRun, outcome: Outcome, cancelled: boolean): Health {
    const content = contentOf(outcome);
    if (isRefusal(outcome) || cancelled) return 'unknown';
    try {
      const failed = run.policy.isFailure(outcome);
      return (isFailure && (failed || 'error' in outcome) ? isFailure(content) : failed)
        ? 'failure'
        : 'success';
    } catch (error) {
      // As with any predicate that throws. To fail the attempt instead would have its work repeated.
      run.abort(error);
      return 'unknown';
    }
  }

  return {
    get state() {
      return circuit.state;
    },
    open: () => circuit.decide(cooldown),
    reset: () => circuit.decide('closed'),
    wrapAttempt(run, attempt, next) {
      const report = circuit.admit();
      if (!report) throw new CircuitOpenError(circuit.cooldownLeft, lastErrorOf(run));
      return watchAttempt(run, attempt, next, (outcome, cancelled) =>
        report(healthOf(run, outcome, cancelled)),
      );
    },
    allowCopy: () => circuit.state === 'closed',
  };
}

/** Never an earlier refusal: a run that is refused for hours would chain them all together. */
function lastErrorOf(run: PluginRun): { cause: unknown } | undefined {
  const previous = run.executions.at(-1);
  if (!previous || !('error' in previous)) return undefined;
  const cause = isRefusal(previous) ? read(previous.error, 'cause') : previous.error;
  return cause === undefined ? undefined : { cause };
}

function tripRule(
  { failureRate, failures = failureRate ? Infinity : 5, minCalls, window }: BreakerOptions,
  clock: Clock,
): TripRule {
  if (minCalls ?? window) {
    check('option "failureRate"', failureRate, ['given with "minCalls" or "window"', Boolean]);
  }
  const attempts = new SlidingCount(window ?? 10_000, clock);
  const failed = new SlidingCount(window ?? 10_000, clock);
  let inARow = 0;
  return {
    record(isFailure) {
      inARow = isFailure ? inARow + 1 : 0;
      if (inARow >= failures) return true;
      if (!failureRate) return false;
      attempts.add();
      if (isFailure) failed.add();
      return attempts.total >= (minCalls ?? 10) && failed.total / attempts.total >= failureRate;
    },
    clear() {
      inARow = 0;
      attempts.clear();
      failed.clear();
    },
  };
}
