import { isSignal } from '../engine/abort';
import { systemClock } from '../engine/clock';
import type { Decider } from '../engine/decisions';
import type { Policy } from '../engine/policy';
import type { Outcome } from '../engine/records';
import { checkOptions, isFunction, type Rule, type Rules } from '../values/check';
import { buildDecider, type BuiltInDecider } from './backoff-decider';
import { backoffRules, type BackoffOptions } from './backoff-options';
import { runRules, type FallbackFor, type RunOptions } from './run-options';

/** The options of the default decider and of the run, in one object. */
export type NthChanceOptions<
  Args extends unknown[] = unknown[],
  Result = unknown,
  Fallback = FallbackFor<Result>,
> = BackoffOptions<Args, Result> & RunOptions<Args, Result, Fallback>;

/**
 * Options as a call takes them: `signal` may be `null`, as a `RequestInit`'s is. The exported types of options leave
 * that out, as programs read `signal` from them and do not expect it.
 */
type Given<Options> = { [Name in keyof Options]: Options[Name] | (Name extends 'signal' ? null : never) };

/** Options, or `Other`. TypeScript suggests the right name for a misspelt one only if both sides list the names. */
export type OptionsOr<Options, Other> = Given<Options> | (Other & Given<Options>);

/** The first argument of `.with()` and of every other way to wrap. */
export type OptionsOrDecider<Args extends unknown[], Result, Extra = unknown, Fallback = Result> = OptionsOr<
  NthChanceOptions<Args, Result, Fallback> & Extra,
  Decider<Args, Result>
>;

/** The second argument of `.with()` and of every other way to wrap. */
export type SignalOrRunOptions<
  Args extends unknown[],
  Result,
  Extra = unknown,
  Fallback = Result,
> = OptionsOr<RunOptions<Args, Result, Fallback> & Extra, AbortSignal> | null;

/** The rules for each of the two arguments of a way to wrap. */
export type ArgumentRules = readonly [first: Record<string, Rule>, second: Record<string, Rule>];

/** For a way to wrap that has options of its own. Call it once: merging the tables takes longer than a run. */
export function rulesWith<Extra>(extra: Rules<Extra>): ArgumentRules {
  return [
    { ...backoffRules, ...runRules, ...extra },
    { ...runRules, ...extra },
  ];
}

const standardRules = rulesWith({});

const hasError = (outcome: Outcome): boolean => 'error' in outcome;

/**
 * Checks the two arguments of `.with()` and turns them into a policy. The second overrides the first, but
 * both their signals count. Also gives the merged options, for a caller that has rules for some of its own.
 */
export function resolvePolicy<Extra = unknown>(
  defaultName: string,
  optionsOrDecider: object = {},
  signalOrRunOptions?: object | null,
  rules = standardRules,
): [policy: Policy, options: Extra & NthChanceOptions] {
  const custom = isFunction(optionsOrDecider);
  const options: NthChanceOptions = custom ? {} : checkOptions(optionsOrDecider, rules[0]);
  const signals = options.signal ? [options.signal] : [];
  if (signalOrRunOptions != null) {
    const second: RunOptions = isSignal(signalOrRunOptions)
      ? { signal: signalOrRunOptions }
      : checkOptions(signalOrRunOptions, rules[1]);
    if (second.signal) signals.push(second.signal);
    Object.assign(options, second);
  }
  const decider = custom ? (optionsOrDecider as BuiltInDecider) : buildDecider(options);
  const policy: Policy = {
    id: {},
    decider,
    signals,
    attemptTimeout: options.attemptTimeout ?? Infinity,
    deadline: options.deadline ?? Infinity,
    unref: options.unref ?? false,
    onRetry: options.onRetry,
    fallback: options.fallback,
    idempotent: options.idempotent ?? true,
    name: options.name ?? (defaultName || 'anonymous'),
    historyLimit: options.historyLimit ?? decider.historyLimit ?? Infinity,
    use: options.use?.slice() ?? [],
    clock: options.clock ?? systemClock,
    isFailure: hasError,
  };
  return [policy, options as Extra & NthChanceOptions];
}
