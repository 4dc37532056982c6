import { isDuration } from '../values/durations';
import { invalid } from '../values/invalid';
import type { Awaitable } from '../values/thenable';
import type { Outcome } from './records';
import type { Run } from './run';

interface Reasoned {
  /** A few words on why. They stay in the history. */
  reason?: string;
}

/** Wait, then make another attempt. */
export interface TryAgainDecision<Args extends unknown[] = unknown[]> extends Reasoned {
  retry: true;
  /** Milliseconds to wait first. Default: 0, which still lets I/O and timers run. */
  delay?: number;
  /** The arguments for that one attempt. Default: the call's original arguments. */
  args?: Args;
}

/** Resolve the call with this value, even after a failure. */
export interface ReturnDecision<Result = unknown> extends Reasoned {
  retry: false;
  returnedValue: Result;
}

/** Reject the call with this error, even after a success. Unless it is `undefined`, it wins over a `returnedValue`. */
export interface StopDecision extends Reasoned {
  retry: false;
  error: unknown;
}

/** Settle the call as its last attempt did. */
interface SettleDecision extends Reasoned {
  retry: false;
  returnedValue?: never;
}

/** What a decider may answer. */
export type DeciderOutcome<Args extends unknown[] = unknown[], Result = unknown> =
  TryAgainDecision<Args> | ReturnDecision<Result> | StopDecision | SettleDecision;

/** Lets `{ retry: run.attempt < 3, delay: 100 }` compile, which fits no single member of the union. */
interface ComputedDecision<Args extends unknown[]> extends Omit<TryAgainDecision<Args>, 'retry'> {
  retry: boolean;
  returnedValue?: never;
}

/** Is asked after every attempt, failed or not, and says what happens next. */
export type Decider<Args extends unknown[] = unknown[], Result = unknown> = (
  run: Run<Args, Result>,
) => Awaitable<DeciderOutcome<Args, Result> | ComputedDecision<Args>>;

export function checkDecision(decision: unknown): DeciderOutcome {
  if (typeof decision !== 'object' || !decision) throw invalid('a decision', 'an object', decision);
  const { retry, delay = 0, args } = decision as Record<string, unknown>;
  if (typeof retry !== 'boolean') throw invalid(`a decision's "retry"`, 'true or false', retry);
  if (!isDuration(delay)) throw invalid(`a decision's "delay"`, 'a number >= 0', delay);
  if (args !== undefined && !Array.isArray(args)) throw invalid(`a decision's "args"`, 'an array', args);
  return decision as DeciderOutcome;
}

/** The outcome that a decision not to retry gives the call. */
export function outcomeOf(decision: object, last: Outcome): Outcome {
  const { error, returnedValue } = decision as Record<string, unknown>;
  if (error === undefined && 'returnedValue' in decision) return { returnedValue };
  return 'error' in decision ? { error } : last;
}

const ownStops = new WeakSet<DeciderOutcome>();

/** The decision by which the library itself gives up. */
export function stop(reason: string): DeciderOutcome {
  const decision = { retry: false, reason } as const;
  ownStops.add(decision);
  return decision;
}

/**
 * The decision as its record keeps it. Where the library gave up on an error, that can be read as `error`. It is added
 * only now, and is not enumerable, so that deciders and plugins that change, spread or compare the decision never meet it.
 */
export function forRecord(decision: DeciderOutcome, last: Outcome): DeciderOutcome {
  return 'error' in last && ownStops.has(decision) && outcomeOf(decision, last) === last
    ? Object.defineProperty({ ...decision }, 'error', { value: last.error, writable: true })
    : decision;
}
