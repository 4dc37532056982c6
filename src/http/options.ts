import type { Decider } from '../engine/decisions';
import type { Policy } from '../engine/policy';
import { backoffRules } from '../policy/backoff-options';
import { resolvePolicy, rulesWith, type ArgumentRules, type NthChanceOptions } from '../policy/resolve';
import { aBoolean, aFunction, checkOptions, isFunction, type Rules } from '../values/check';
import { buildHttpDecider, isHttpFailure } from './rules';

/**
 * The options of `retryFetch` and `retryAxios`. Defaults that differ: those of `transient`, `delayMultiplier`
 * 250, `idempotent` by the request's method and key, and `name` from its method and host.
 */
export type HttpOptions<Args extends unknown[] = unknown[], Result = unknown> = NthChanceOptions<
  Args,
  Result,
  Result
> & {
  /** Gives a request that has no `Idempotency-Key` a random one, the same on all attempts. Default: `false`. */
  idempotencyKey?: boolean | undefined;
  /** A custom decider, for use beside run options. It replaces all backoff options. Default: `httpDecider`. */
  decider?: Decider<Args, Result> | undefined;
};

export interface HttpSettings<Extra = unknown> {
  policy: Policy;
  options: HttpOptions & Extra;
}

const sharedRules = { idempotencyKey: aBoolean, decider: aFunction };

/** For an adapter's own options, beside those that all HTTP clients take. */
export function httpRulesWith<Extra>(extra: Rules<Extra>): ArgumentRules {
  return rulesWith<object>({ ...sharedRules, ...extra });
}

/** Checks options or a decider, and lays them over those of `base`. */
export function resolveHttp<Extra>(
  rules: ArgumentRules,
  urlOf: NonNullable<Policy['urlOf']>,
  optionsOrDecider: object = {},
  base: HttpOptions = {},
): HttpSettings<Extra> {
  const given: HttpOptions = isFunction(optionsOrDecider)
    ? { decider: optionsOrDecider as Decider }
    : checkOptions(optionsOrDecider, rules[0]);
  const options = { ...(given.decider ? withoutBackoff(base) : base), ...given };
  const [policy] = options.decider
    ? resolvePolicy('', options.decider, options, rules)
    : resolvePolicy('', buildHttpDecider(options), withoutBackoff(options), rules);
  return { policy: { ...policy, isFailure: isHttpFailure, urlOf }, options: options as HttpOptions & Extra };
}

function withoutBackoff(options: HttpOptions): HttpOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !(name in backoffRules)));
}
