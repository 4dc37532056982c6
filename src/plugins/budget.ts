import { systemClock, toNanoseconds, type Clock } from '../engine/clock';
import { stop } from '../engine/decisions';
import type { Plugin } from '../engine/plugin';
import { aClock, aFiniteDuration, aPeriod, checkOptions, type Rules } from '../values/check';
import { SlidingCount } from './sliding-count';
import { aStore, type FleetUsage, type Store, type Usage } from './store';

/** The options of `retryBudget`. */
export interface BudgetOptions {
  /** The retries that each call earns. Default: 0.2. */
  ratio?: number | undefined;
  /** The retries per second that are allowed however few calls there are. Default: 10. */
  minPerSecond?: number | undefined;
  /** How far back calls and retries count, in milliseconds. Default: 10000. */
  window?: number | undefined;
  /** Makes it one budget for a fleet. Default: this process alone. */
  store?: Store | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

const rules: Rules<BudgetOptions> = {
  ratio: aFiniteDuration,
  minPerSecond: aFiniteDuration,
  window: aPeriod,
  store: aStore,
  clock: aClock,
};

/** Keeps 0.29 × 100 from falling short of 29. */
const ROUNDING = 1e-9;

/**
 * Holds retries to a share of the calls, so that an outage does not multiply the load. Give one budget to all
 * the functions that call one service. A refused retry stops its run with the reason `'budget'`.
 */
export function retryBudget(options: BudgetOptions = {}): Plugin {
  const {
    ratio = 0.2,
    minPerSecond = 10,
    window = 10_000,
    store,
    clock = systemClock,
  } = checkOptions(options, rules);
  const reserve = (minPerSecond * window) / 1000;
  const calls = new SlidingCount(window, clock);
  const retries = new SlidingCount(window, clock);
  const usage = (): Usage => ({ calls: calls.total, retries: retries.total });
  const balance = (of: Usage): number => ratio * of.calls - of.retries;

  let fleet: (FleetUsage & { expiry: bigint }) | undefined;
  /** What this process may spend before it next hears from the fleet. */
  let allowance = 0;

  const sharing = store?.shareBudget(window, usage, (news) => {
    fleet = { ...news, expiry: clock.now() + toNanoseconds(news.validFor) };
    // Each of the others may have spent a share that it has not reported, and may now spend another.
    // The unreported share was taken when more of the budget was left, so it counts double.
    allowance = Math.max(
      0,
      Math.ceil((reserve + balance(usage()) + balance(news.others)) / (3 * news.processes - 2)),
    );
  });

  function retriesLeft(): number {
    const own = balance(usage());
    // Without Redis, a process uses only its part of the reserve, so that the fleet still keeps to one budget.
    if (!fleet || clock.now() > fleet.expiry) return own + reserve / (fleet?.processes ?? 1);
    const left = own + balance(fleet.others) + reserve;
    return fleet.processes > 1 ? Math.min(left, allowance) : left;
  }
  const canRetry = (): boolean => retriesLeft() + ROUNDING >= 1;

  function spend(): void {
    retries.add();
    allowance--;
  }

  return {
    neverAborts: true,
    wrapRun(_run, next) {
      sharing?.touch?.();
      calls.add();
      allowance += ratio;
      next();
    },
    review: (_run, decision) => (decision.retry && !canRetry() ? stop('budget') : undefined),
    onRetry: spend,
    allowCopy: canRetry,
    onCopy: spend,
    isInForce: () => retries.total > 0 || ratio * calls.total > 0,
    ...(sharing && { dispose: () => sharing.leave() }),
  };
}
