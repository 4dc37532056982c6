import { contentOf, type Outcome } from '../engine/records';
import type { Run } from '../engine/run';
import { diagnose, isTransient } from '../failures/diagnose';
import { ALL_TABLES } from '../failures/families/index';
import { findHint } from '../failures/hint';
import { endedElsewhere, failedElsewhere } from '../failures/redirect';
import { plainStatusOf } from '../failures/status';
import { bringing } from '../failures/tables';
import { countsAgainstService } from '../failures/verdicts';
import { buildDecider, type BuiltInDecider, type SharedDecider } from '../policy/backoff-decider';
import { backoffRules, type BackoffOptions } from '../policy/backoff-options';
import { checkOptions } from '../values/check';
import { read } from '../values/read';
import { andThen, type Awaitable } from '../values/thenable';

export const KEY_HEADER = 'idempotency-key';

export function isIdempotentMethod(method: string): boolean {
  return ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'].includes(method.toUpperCase());
}

/** For plugins: a 503 is a failure and a 404 is not, whether the client returns it or throws it. */
export function isHttpFailure(outcome: Outcome): boolean {
  return countsAgainstService(diagnose(contentOf(outcome))?.ending ?? ('error' in outcome ? 'failed' : 'ok'));
}

/** fetch returns these. axios throws them, unless `validateStatus` calls them a success. */
function isRejection(value: unknown): boolean {
  return read(value, 'ok') === false && (plainStatusOf(value) ?? 0) >= 400;
}

/**
 * The decider of `retryFetch` and `retryAxios`, for a custom one to hand over to. It is `backoffDecider` with
 * the `transient` options and a first wait of 250 ms, and shows `retryIf` a 4xx or 5xx `Response` too.
 * `retryOnResult` adds to that.
 */
export function httpDecider<Args extends unknown[] = unknown[], Result = unknown>(
  options: BackoffOptions<Args, Result> = {},
): SharedDecider<Args, Result> {
  const checked = checkOptions(options, backoffRules) as BackoffOptions;
  // It may be used with any client.
  return bringing(ALL_TABLES, buildHttpDecider(checked, endedElsewhere)) as never;
}

export function buildHttpDecider(
  { retryIf = isTransient, retryOnResult, ...options }: BackoffOptions,
  wasRedirected = failedElsewhere,
): BuiltInDecider {
  // After a redirect, a refusal or a 429 says nothing of the first request, which was answered.
  const isSafeAndTransient = (failure: unknown, run: Run): boolean =>
    isTransient(failure, run) && (run.idempotent || !wasRedirected(failure, run.last.args[0]));
  const isWorthRetrying = retryIf === isTransient ? isSafeAndTransient : retryIf;
  const backoff = buildDecider({
    delayHint: findHint,
    jitter: 'full',
    delayMultiplier: 250,
    ...options,
    retryIf: isWorthRetrying,
    retryOnResult(response, run) {
      const orOwn = (wanted: boolean): Awaitable<boolean> =>
        wanted || (retryOnResult?.(response, run) ?? false);
      return andThen(isRejection(response) && isWorthRetrying(response, run), orOwn);
    },
  });
  const decider: BuiltInDecider = (run) =>
    andThen(backoff(run), (decision) => {
      const unexplained = !decision.retry && !decision.reason && isRejection(run.last.returnedValue);
      return unexplained ? { retry: false, reason: 'not-retryable' } : decision;
    });
  return Object.assign(decider, backoff);
}
