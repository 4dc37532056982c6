import { isSignal } from '../engine/abort';
import { systemClock } from '../engine/clock';
import type { Decider } from '../engine/decisions';
import type { Policy } from '../engine/policy';
import type { Outcome } from '../engine/records';
import { checkOptions, isFunction, type Rule } from '../values/check';
import { buildDecider, type BuiltInDecider } from './backoff-decider';
import { backoffRules, type BackoffOptions } from './backoff-options';
import { runRules, type FallbackFor, type RunOptions } from './run-options';

/** The options of the default decider and of the run, in one object. */
export type NthChanceOptions<
  Args extends unknown[] = unknown[],
  Result = unknown,
  Fallback = FallbackFor<Result>,
> = BackoffOptions<Args, Result> & RunOptions<Args, Result, Fallback>;

/** The first argument of `.with()` and of every other way to wrap. */
export type OptionsOrDecider<Args extends unknown[], Result, Extra = unknown> =
  (NthChanceOptions<Args, Result, Result> & Extra) | Decider<Args, Result>;

/** The second argument of `.with()` and of every other way to wrap. */
export type SignalOrRunOptions<Args extends unknown[], Result, Extra = unknown> =
  AbortSignal | (RunOptions<Args, Result, Result> & Extra);

const hasError = (outcome: Outcome): boolean => 'error' in outcome;

/**
 * Checks the two arguments of `.with()` and turns them into a policy. The second overrides the first, but
 * both their signals count. Also gives the merged options, for a caller that has rules for some of its own.
 */
export function resolvePolicy<Extra = unknown>(
  defaultName: string,
  optionsOrDecider: object = {},
  signalOrRunOptions: object = {},
  extraRules?: Record<keyof Extra, Rule>,
): [policy: Policy, options: Extra & NthChanceOptions] {
  const custom = isFunction(optionsOrDecider);
  const first: NthChanceOptions = custom
    ? {}
    : checkOptions(optionsOrDecider, { ...backoffRules, ...runRules, ...extraRules });
  const second: RunOptions = isSignal(signalOrRunOptions)
    ? { signal: signalOrRunOptions }
    : checkOptions(signalOrRunOptions, { ...runRules, ...extraRules });
  const options = { ...first, ...second };
  const decider = custom ? (optionsOrDecider as BuiltInDecider) : buildDecider(options);
  const policy: Policy = {
    id: {},
    decider,
    signals: [first.signal ?? [], second.signal ?? []].flat(),
    attemptTimeout: options.attemptTimeout ?? Infinity,
    deadline: options.deadline ?? Infinity,
    onRetry: options.onRetry,
    fallback: options.fallback,
    idempotent: options.idempotent ?? true,
    name: options.name ?? (defaultName || 'anonymous'),
    historyLimit: options.historyLimit ?? decider.historyLimit ?? Infinity,
    use: [...(options.use ?? [])],
    clock: options.clock ?? systemClock,
    isFailure: hasError,
  };
  return [policy, options as Extra & NthChanceOptions];
}
