import type { Plugin, PluginRun } from './plugin';
import { startThrough, type WalkedRun } from './walk';

/** The plugins that one host has given a run. */
interface Members {
  current: readonly Plugin[];
  /** Those of earlier attempts that the current one does not have. */
  former: readonly Plugin[];
  /** The attempt that `current` was chosen for. */
  attempt: number;
}

/** What a run with hosts has besides its flat list of plugins. */
interface Nest {
  /** Its `use`, as it was given. */
  readonly given: Plugin[];
  readonly hosts: Map<Plugin, Members>;
  /** The plugins of earlier attempts, whose `wrapRun` it has been through. */
  entered: readonly Plugin[];
}

const nests = new WeakMap<PluginRun, Nest>();

/**
 * Makes a host: a plugin that stands for others, which `choose` gives anew for each attempt. They go into the run's
 * `use` just after the host, where every walk finds them. To one that joins at a retry the run is a new call, and all of
 * them hear of its end. This is apart from the loop so that a bundle without `perKey` leaves it out.
 */
export function createHost<Rest extends Plugin>(
  choose: (run: PluginRun) => readonly Plugin[],
  rest: Rest,
): Rest {
  const hooks: Plugin = {
    wrapRun(run, next) {
      // Another plugin may be calling the host's hooks for it, or have a copy of them.
      const host = run.policy.use.includes(this) ? this : original;
      const nest = nests.get(run) ?? { given: [...run.policy.use], hosts: new Map(), entered: [] };
      nests.set(run, nest);
      if (!nest.hosts.has(host)) {
        if (!run.policy.use.includes(host)) nest.given.push(host);
        nest.hosts.set(host, { current: choose(run), former: [], attempt: run.attempt || 1 });
        flattenInto(run, nest);
      }
      next();
    },

    checkAttempt(run, { number }) {
      const nest = nests.get(run);
      const members = nest?.hosts.get(this);
      if (!members || members.attempt === number) return;
      members.attempt = number;
      try {
        replace(run, nest!, members, choose(run));
      } catch (error) {
        // As with any predicate that throws. To fail the attempt instead would have it retried.
        run.abort(error);
      }
    },
  };
  const original = { ...rest, ...hooks };
  return original;
}

function replace(run: PluginRun, nest: Nest, members: Members, chosen: readonly Plugin[]): void {
  if (chosen === members.current || run.outcome) return;
  nest.entered = [...new Set([...nest.entered, ...run.policy.use.filter((plugin) => !!plugin.wrapRun)])];
  members.former = [...members.former, ...members.current].filter((plugin) => !chosen.includes(plugin));
  members.current = chosen;
  flattenInto(run, nest);
  startThrough(run, () => {}, nest.entered);
}

function flattenInto(run: PluginRun, { given, hosts }: Nest): void {
  const use: Plugin[] = [];
  const add = (plugins: readonly Plugin[], isCurrent: boolean): void => {
    for (const plugin of plugins) {
      use.push(isCurrent ? plugin : onlyEndOf(plugin));
      const members = hosts.get(plugin);
      if (!members) continue;
      add(members.former, false);
      add(members.current, isCurrent);
    }
  };
  add(given, true);
  (run as WalkedRun).policy = { ...(run as WalkedRun).policy, use };
}

function onlyEndOf(plugin: Plugin): Plugin {
  return { neverAborts: plugin.neverAborts, onEnd: (run, outcome) => plugin.onEnd?.(run, outcome) };
}
