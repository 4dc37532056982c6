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

/** Joins a budget or a breaker to its kin in other processes. `redisStore` makes one. No call waits on it. */
export interface Store {
  /** From now on, reports what `usage` gives and calls `update` with what the others have reported. */
  shareBudget(window: number, usage: () => Usage, update: (fleet: FleetUsage) => void): void;
  /** From now on, calls `adopt` with the others' changes. Gives the function that publishes this one's. */
  shareBreaker(adopt: (state: SharedState) => void): (state: SharedState) => void;
}

export const aStore: Rule = [
  'a store, such as redisStore() gives',
  (value) => isFunction(read(value, 'shareBudget')) && isFunction(read(value, 'shareBreaker')),
];
