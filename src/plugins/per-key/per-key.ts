import { systemClock, type Clock } from '../../engine/clock';
import { createHost, type Visit } from '../../engine/nest';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { runRules } from '../../policy/run-options';
import {
  aClock,
  aFunction,
  aTimeLimit,
  check,
  checkOptions,
  isCount,
  type Rule,
  type Rules,
} from '../../values/check';
import { parseUrl } from '../../values/url';
import { watchRequest } from '../request-watch';
import { isInForce, KeyTable, type Entry } from './key-table';

/** The options of `perKey`. */
export interface PerKeyOptions {
  /**
   * Asked for each attempt, as a decider may move a call to another host. Default: over HTTP the origin, and else the
   * run's name.
   */
  key?: ((run: PluginRun) => string) | undefined;
  /**
   * A key that is unused for this many milliseconds is forgotten, once no quota, pause, cooldown or budget of its own is in
   * force. Default: 300000.
   */
  idle?: number | undefined;
  /**
   * The most keys kept. Those whose state is in force are dropped last, and one with calls in flight or held never is.
   * Default: 10000.
   */
  max?: number | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

const rules: Rules<PerKeyOptions> = {
  key: aFunction,
  idle: aTimeLimit,
  max: ['a whole number >= 1 or Infinity', (value) => isCount(value, 1)],
  clock: aClock,
};

const aKey: Rule = ['a string', (value) => typeof value === 'string' || typeof value === 'number'];

function defaultKey({ policy, args, name }: PluginRun): string {
  // A relative URL has no origin of its own: all go to the page's.
  return policy.urlOf ? (parseUrl(policy.urlOf(args))?.origin ?? '') : name;
}

/**
 * Gives each key, such as a host or a tenant, plugins of its own.
 * @example use: [perKey(() => [circuitBreaker(), throttle()])]
 */
export function perKey<Plugins extends readonly Plugin[] | []>(
  makePlugins: (key: string) => Plugins,
  options: PerKeyOptions = {},
): Plugin & {
  /** The keys that it keeps now, each with its plugins. Reading them does not count as using them. */
  entries(): [key: string, plugins: Readonly<Plugins>][];
} {
  check('the first argument of perKey', makePlugins, aFunction);
  const {
    key = defaultKey,
    idle = 300_000,
    max = 10_000,
    clock = systemClock,
  } = checkOptions(options, rules);
  const keys = new KeyTable(idle, max, clock, (name) => {
    const plugins = makePlugins(name);
    check('the result of the function given to perKey', plugins, runRules.use);
    return [...plugins];
  });

  function keyOf(run: PluginRun): string {
    const name = key(run);
    // An object would be a new key each time, and share nothing.
    check('the result of "key"', name, aKey);
    return String(name);
  }

  /** A run holds on to each key that it has used until it ends. */
  function receive(run: PluginRun): Visit {
    const used: Entry[] = [];
    const end = (): void => {
      unwatch?.();
      while (used.length) keys.release(used.pop()!);
    };
    const unwatch = watchRequest({ onLost: end });
    const choose = (): readonly Plugin[] => {
      const name = keyOf(run);
      // `key`, or a plugin further out, has aborted it. Nothing would give the key back.
      if (run.outcome) {
        end();
        return [];
      }
      let entry = used.find((known) => known.key === name);
      if (!entry) used.push((entry = keys.acquire(name)));
      return entry.plugins;
    };
    return { choose, end };
  }

  return createHost(receive, {
    neverAborts: true,
    entries: () => keys.entries().map((entry) => [entry.key, [...entry.plugins] as Plugins]),
    isInForce: () => keys.entries().some(isInForce),
    dispose: () => keys.clear(),
  });
}
