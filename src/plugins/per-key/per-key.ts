import { LiveAttempt, type Attempt } from '../../engine/attempt';
import { systemClock, type Clock } from '../../engine/clock';
import { startThrough, type Plugin, type PluginRun } from '../../engine/plugin';
import type { Outcome } from '../../engine/records';
import { runRules } from '../../policy/run-options';
import { aClock, aFunction, aTimeLimit, check, checkOptions, isCount, type Rules } from '../../values/check';
import { isThenable } from '../../values/thenable';
import { parseUrl } from '../../values/url';
import { KeyTable, type Entry } from './key-table';

/** The options of `perKey`. */
export interface PerKeyOptions {
  /**
   * Asked for each attempt, as a decider may move a call to another host. Default: over HTTP the origin, and else the
   * run's name.
   */
  key?: ((run: PluginRun) => string) | undefined;
  /** A key that is unused for this many milliseconds is forgotten. Default: 300000. */
  idle?: number | undefined;
  /** The most keys kept. One with calls in flight or held is never dropped. Default: 10000. */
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

/** The keys that one run has used. It holds on to each until it ends. */
interface Visit {
  current: Entry;
  readonly entries: Entry[];
}

function defaultKey({ policy, args, name }: PluginRun): string {
  // A relative URL has no origin of its own: all go to the page's.
  return policy.urlOf ? (parseUrl(policy.urlOf(args))?.origin ?? '') : name;
}

/**
 * Gives each key, such as a host or a tenant, plugins of its own.
 * @example use: [perKey(() => [circuitBreaker(), throttle()])]
 */
export function perKey(makePlugins: (key: string) => readonly Plugin[], options: PerKeyOptions = {}): Plugin {
  check('the first argument of perKey', makePlugins, aFunction);
  const {
    key = defaultKey,
    idle = 300_000,
    max = 10_000,
    clock = systemClock,
  } = checkOptions(options, rules);
  const visits = new WeakMap<PluginRun, Visit>();
  const keys = new KeyTable(idle, max, clock, (name) => {
    const plugins = makePlugins(name);
    check('the result of the function given to perKey', plugins, runRules.use);
    plugins.forEach(adopt);
    return [...plugins];
  });
  const pluginsOf = (run: PluginRun): readonly Plugin[] => visits.get(run)?.current.plugins ?? [];

  /** Others read these two members to learn what a plugin may do, so `perKey` has to show what is true of its own. */
  function adopt(plugin: Plugin): void {
    self.neverAborts &&= !!plugin.neverAborts;
    if (plugin.takeWait) self.takeWait = takeWait;
  }

  function takeWait(run: PluginRun, ms: number): Outcome | undefined {
    for (const plugin of pluginsOf(run)) {
      const outcome = plugin.takeWait?.(run, ms);
      if (outcome || run.endedBy) return outcome;
    }
    return undefined;
  }

  function keyOf(run: PluginRun): string {
    const name = key(run);
    // An object would be a new key each time, and share nothing.
    check('the result of "key"', name, [
      'a string',
      () => typeof name === 'string' || typeof name === 'number',
    ]);
    return String(name);
  }

  /** Moves the run to the key of its next attempt. To that key's plugins, it is a new call. */
  function move(run: PluginRun, visit: Visit): void {
    const name = keyOf(run);
    const known = visit.entries.find((entry) => entry.key === name);
    visit.current = known ?? keys.acquire(name);
    if (known) return;
    visit.entries.push(visit.current);
    startThrough(run, visit.current.plugins, () => {});
  }

  function holdFrom(index: number, run: PluginRun, attempt: Attempt): PromiseLike<unknown> | undefined {
    const plugin = pluginsOf(run)[index];
    if (!plugin || run.endedBy) return undefined;
    const hold = plugin.beforeAttempt?.(run, attempt);
    // It may be another `perKey`, which has only now made its plugins.
    adopt(plugin);
    return isThenable(hold)
      ? hold.then(() => holdFrom(index + 1, run, attempt))
      : holdFrom(index + 1, run, attempt);
  }

  function wrapFrom(index: number, run: PluginRun, attempt: Attempt, next: Next): unknown {
    const plugins = pluginsOf(run);
    const found = plugins.findIndex((plugin, at) => at >= index && !!plugin.wrapAttempt);
    if (found < 0) return next((attempt as LiveAttempt).isCopy ? attempt.signal : undefined);
    const inner = (branch: Attempt): unknown => wrapFrom(found + 1, run, branch, next);
    return plugins[found]!.wrapAttempt!(run, attempt, (signal) =>
      (attempt as LiveAttempt).branch(inner, signal),
    );
  }

  const self: Plugin & { neverAborts: boolean } = {
    neverAborts: true,

    wrapRun(run, next) {
      const current = keys.acquire(keyOf(run));
      visits.set(run, { current, entries: [current] });
      startThrough(run, current.plugins, next);
    },

    beforeAttempt(run, attempt) {
      try {
        if (attempt.number > 1) move(run, visits.get(run)!);
      } catch (error) {
        // As with any predicate that throws. To fail the attempt instead would have it retried.
        run.abort(error);
      }
      return holdFrom(0, run, attempt);
    },

    wrapAttempt: (run, attempt, next) => wrapFrom(0, run, attempt, next),

    review: (run, decision) =>
      pluginsOf(run).reduceRight((current, plugin) => plugin.review?.(run, current) ?? current, decision),
    onRetry: (run, decision) => pluginsOf(run).forEach((plugin) => plugin.onRetry?.(run, decision)),
    takeHint: (run, ms) => pluginsOf(run).some((plugin) => plugin.takeHint?.(run, ms)),
    allowCopy: (run) => pluginsOf(run).every((plugin) => plugin.allowCopy?.(run) !== false),
    onCopy: (run) => pluginsOf(run).forEach((plugin) => plugin.onCopy?.(run)),

    onEnd(run, outcome) {
      const entries = visits.get(run)?.entries ?? [];
      visits.delete(run);
      const errors: unknown[] = [];
      for (const plugin of entries.flatMap((entry) => entry.plugins).reverse()) {
        try {
          plugin.onEnd?.(run, outcome);
        } catch (error) {
          errors.push(error);
        }
      }
      for (const entry of entries) keys.release(entry);
      if (errors.length) throw errors.at(-1);
    },

    dispose: () => keys.clear(),
  };
  return self;
}

type Next = (signal?: AbortSignal) => Promise<unknown>;
