import type { Plugin, PluginRun } from './plugin';
import type { Policy } from './policy';
import { startThrough, type WalkedRun } from './walk';

/** What a host keeps for one run. */
export interface Visit {
  /** Gives the plugins of the run's next attempt. */
  choose(): readonly Plugin[];
  /** Told that the run has ended, perhaps more than once. */
  end(): void;
}

/** The plugins that one host has given a run. */
interface Members {
  readonly host: Plugin;
  readonly visit: Visit;
  current: readonly Plugin[];
  /** Those of earlier attempts that the current one does not have. */
  former: readonly Plugin[];
  /** The attempt that `current` was chosen for. */
  attempt: number;
}

/** The policy of a run with hosts, which is that run's alone. A `WeakMap` by run would double the cost of `perKey`. */
interface NestedPolicy extends Policy {
  use: readonly Plugin[];
  readonly nest: {
    /** `use`, as it was given. */
    given: readonly Plugin[];
    readonly hosted: Members[];
    /** The plugins of earlier attempts, whose `wrapRun` the run has been through. */
    entered: readonly Plugin[];
  };
}

/**
 * Makes a host: a plugin that stands for others, which it chooses anew for each attempt. They go into the run's `use` just
 * after the host, where every walk finds them. To one that joins at a retry the run is a new call, and all of them hear of
 * its end. This is apart from the loop so that a bundle without `perKey` leaves it out.
 */
export function createHost<Rest extends Plugin>(receive: (run: PluginRun) => Visit, rest: Rest): Rest {
  const hooks: Plugin = {
    wrapRun(run, next) {
      const policy = nestedPolicyOf(run as WalkedRun);
      // Another plugin may be calling the host's hooks for it, or have a copy of them.
      const host = policy.use.includes(this) ? this : original;
      if (!membersOf(host, run)) {
        if (!policy.use.includes(host)) {
          policy.nest.given = [...policy.nest.given, host];
          policy.use = [...policy.use, host];
        }
        const members: Members = {
          host,
          visit: receive(run),
          current: [],
          former: [],
          attempt: run.attempt || 1,
        };
        policy.nest.hosted.push(members);
        members.current = members.visit.choose();
        policy.use = flatten(policy.nest.given, run, true, []);
      }
      next();
    },

    checkAttempt(run, { number }) {
      const members = membersOf(this, run);
      if (!members || members.attempt === number) return;
      members.attempt = number;
      try {
        replace(run, members, members.visit.choose());
      } catch (error) {
        // As with any predicate that throws. To fail the attempt instead would have it retried.
        run.abort(error);
      }
    },

    onEnd(run) {
      membersOf(this, run)?.visit.end();
    },
  };
  const original = { ...rest, ...hooks };
  return original;
}

function nestedPolicyOf(run: WalkedRun): NestedPolicy {
  const { policy } = run;
  if (!('nest' in policy)) {
    run.policy = Object.assign({ nest: { given: policy.use, hosted: [], entered: [] } }, policy);
  }
  return run.policy as NestedPolicy;
}

function membersOf(plugin: Plugin, { policy }: PluginRun): Members | undefined {
  return (policy as Partial<NestedPolicy>).nest?.hosted.find(({ host }) => host === plugin);
}

function replace(run: PluginRun, members: Members, chosen: readonly Plugin[]): void {
  if (chosen === members.current || run.outcome) return;
  const policy = run.policy as NestedPolicy;
  const { nest } = policy;
  nest.entered = [...new Set([...nest.entered, ...policy.use.filter((plugin) => !!plugin.wrapRun)])];
  members.former = [...members.former, ...members.current].filter((plugin) => !chosen.includes(plugin));
  members.current = chosen;
  policy.use = flatten(nest.given, run, true, []);
  startThrough(run, () => {}, nest.entered);
}

function flatten(plugins: readonly Plugin[], run: PluginRun, isCurrent: boolean, use: Plugin[]): Plugin[] {
  for (const plugin of plugins) {
    use.push(isCurrent ? plugin : onlyEndOf(plugin));
    const members = membersOf(plugin, run);
    if (!members) continue;
    flatten(members.former, run, false, use);
    flatten(members.current, run, isCurrent, use);
  }
  return use;
}

function onlyEndOf(plugin: Plugin): Plugin {
  return { neverAborts: plugin.neverAborts, onEnd: (run, outcome) => plugin.onEnd?.(run, outcome) };
}
