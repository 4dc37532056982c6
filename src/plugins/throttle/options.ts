import type { Clock } from '../../engine/clock';
import type { PluginRun } from '../../engine/plugin';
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
import type { Store } from '../store';

/**
 * `'limited'`: the service has objected, and attempts are slowed for it. `'paused'`: it asked for a wait, or a quota that it
 * publishes is spent. `'down'`: it has refused everything for a while, and gets only probes.
 */
export type ThrottleState = 'free' | 'limited' | 'paused' | 'down';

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
  /**
   * A known ceiling on attempts in flight. With this or `rate`, the throttle starts at that speed. An attempt that awaits
   * another through the same throttle keeps its place, so enough of those wait for ever. Default: none.
   */
  concurrency?: number | undefined;
  /**
   * Held attempts with a higher number leave first. Default: 0.
   * @example priority: (run) => (run.name === 'search' ? 1 : 0)
   */
  priority?: ((run: PluginRun) => number) | undefined;
  /** How many attempts may be held. Default: 100000. */
  queue?: number | undefined;
  /**
   * Once the service has served nothing for this long, a call is held only for the next probe, and refused if that fails. A
   * hint that is longer than this refuses calls at once. Default: 90000.
   */
  patience?: number | undefined;
  /** Told of each change of `state`, once. What it throws is ignored. Default: none. */
  onChange?: ((state: ThrottleState, previous: ThrottleState) => unknown) | undefined;
  /** Makes a fleet share its pauses and its `rate`. Default: this process alone. */
  store?: Store | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

const rules: Rules<ThrottleOptions> = {
  rate: ['a finite number > 0', (value) => isFiniteDuration(value) && value > 0],
  per: aPeriod,
  cost: aFunction,
  concurrency: ['a whole number >= 1 or Infinity', (value) => isCount(value, 1)],
  priority: aFunction,
  queue: ['a whole number >= 0 or Infinity', (value) => isCount(value, 0)],
  patience: aTimeLimit,
  onChange: aFunction,
  store: ['a store, such as redisStore() gives', (value) => isFunction(read(value, 'shareThrottle'))],
  clock: aClock,
};

export function checkThrottleOptions(given: ThrottleOptions): ThrottleOptions {
  const options = checkOptions(given, rules);
  if (options.per ?? options.cost) {
    check('option "rate"', options.rate, ['given with "per" or "cost"', Boolean]);
  }
  return options;
}

/** Calls one of the user's callbacks, if it was given. */
export function ask(options: ThrottleOptions, name: 'cost' | 'priority', run: PluginRun): number | undefined {
  if (!options[name]) return undefined;
  try {
    const answer = options[name](run);
    check(
      `the result of "${name}"`,
      answer,
      name === 'cost' ? aFiniteDuration : ['a finite number', Number.isFinite],
    );
    return answer;
  } catch (error) {
    // A callback that throws ends the run. If it only failed the attempt, the attempt would be retried.
    run.abort(error);
    throw error;
  }
}
