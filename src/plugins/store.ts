import { isFunction, type Rule } from '../values/check';
import { read } from '../values/read';

/** What a budget has counted within its window. */
export interface Usage {
  calls: number;
  retries: number;
}

/** What a store knows of a budget's fleet. */
export interface FleetUsage {
  /** The sum over all other processes. */
  others: Usage;
  /** How many processes are reporting, this one included. */
  processes: number;
  /** For how many milliseconds this may be trusted. */
  validFor: number;
}

/** A breaker's state as a fleet shares it: open for so many milliseconds more, or closed. */
export type SharedState = number | 'closed';

/** What one breaker has seen. Times are milliseconds ago, and `Infinity` for never. */
export interface Evidence {
  /** Failures in a row since its last success. */
  streak: number;
  /** When the first of those was. */
  streakAge: number;
  successAge: number;
  /** Attempts and failures within `window`, if it has a `failureRate`. */
  attempts: number;
  failures: number;
  /** Whether it has opened by itself. */
  hasTripped: boolean;
}

/** A breaker, as a store that pools evidence sees it. */
export interface BreakerMember {
  /** For how many milliseconds evidence counts. */
  readonly window: number;
  evidence(): Evidence;
  /** Told of a change for the whole fleet. */
  adopt(state: SharedState): void;
  /** Told after each sync what the others have seen, and how many of them are still running. */
  judge(others: readonly Evidence[], running: number): void;
}

/** A throttle, as a store sees it. */
export interface ThrottleMember {
  /** What it would use of the fleet's `rate` if it could, where 1 is all. */
  demand(): number;
  /** Told of its share of `rate`, where 1 is all, after each sync. */
  onShare(share: number, processes: number): void;
  /** Told of a pause, in milliseconds, that another member's call was asked for. */
  onPause(ms: number): void;
}

/** A plugin's place in a store's syncs. */
export interface Sharing {
  /** Says that the plugin is in use. One that is not syncs less often. */
  touch(): void;
  /** Ends its syncs. */
  leave(): void;
}

/** Joins a plugin to its kin in other processes. `redisStore` makes one. No call waits on it. */
export interface Store {
  /** From now on, reports what `usage` gives and calls `update` with what the others have reported. */
  shareBudget(window: number, usage: () => Usage, update: (fleet: FleetUsage) => void): Sharing | void;
  /** From now on, calls `adopt` with the others' changes. Gives the function that publishes this one's. */
  shareBreaker(adopt: (state: SharedState) => void): (state: SharedState) => void;
  /** Used in place of `shareBreaker` where the store has it, so that one member's failures do not stop the rest. */
  poolBreaker?(member: BreakerMember): Sharing & { publish(state: SharedState): void };
  shareThrottle?(member: ThrottleMember): Sharing & { publishPause(ms: number): void };
}

export const aStore: Rule = [
  'a store, such as redisStore() gives',
  (value) => isFunction(read(value, 'shareBudget')) && isFunction(read(value, 'shareBreaker')),
];
