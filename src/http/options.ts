import type { Decider } from '../engine/decisions';
import type { Policy } from '../engine/policy';
import { backoffRules } from '../policy/backoff-options';
import { resolvePolicy, type NthChanceOptions } from '../policy/resolve';
import { runRules } from '../policy/run-options';
import { aBoolean, aFunction, checkOptions, isFunction } from '../values/check';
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

export interface HttpSettings {
  policy: Policy;
  options: HttpOptions;
}

const ownRules = { idempotencyKey: aBoolean, decider: aFunction };

/** Checks options or a decider, and lays them over those of `base`. */
export function resolveHttp(optionsOrDecider: object = {}, base: HttpOptions = {}): HttpSettings {
  const given: HttpOptions = isFunction(optionsOrDecider)
    ? { decider: optionsOrDecider as Decider }
    : checkOptions(optionsOrDecider, { ...backoffRules, ...runRules, ...ownRules });
  const options = { ...(given.decider ? withoutBackoff(base) : base), ...given };
  const [policy] = options.decider
    ? resolvePolicy('', options.decider, options, ownRules)
    : resolvePolicy('', buildHttpDecider(options), withoutBackoff(options), ownRules);
  return { policy: { ...policy, isFailure: isHttpFailure }, options };
}

function withoutBackoff(options: HttpOptions): HttpOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !(name in backoffRules)));
}
