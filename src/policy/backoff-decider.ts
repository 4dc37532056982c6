import type { Decider, DeciderOutcome } from '../engine/decisions';
import type { OrderedRun } from '../engine/history';
import { contentOf } from '../engine/records';
import type { Run } from '../engine/run';
import { aDuration, check, checkOptions } from '../values/check';
import { isDuration, LONGEST_WAIT } from '../values/durations';
import { isThenable, type Awaitable } from '../values/thenable';
import { backoffRules, type BackoffOptions } from './backoff-options';
import { waitRange } from './jitter';
import { isNestedFailure } from './nested';

/** A decider that counts by `run.attempt`, and so names a limit for the history. */
export type BuiltInDecider = Decider & { historyLimit?: number };

/** A decider that fits every function whose arguments and result its options can take. */
export type SharedDecider<Args extends unknown[], Result> = <A extends Args, R extends Result>(
  run: Run<A, R>,
) => Awaitable<DeciderOutcome<A, R>>;

const SETTLE: DeciderOutcome = Object.freeze({ retry: false });

const stop = (reason: string): DeciderOutcome => ({ retry: false, reason });

/**
 * The default decider, which `.with(options)` builds. A custom decider can handle its one special case and
 * hand the rest to this. It holds no state, and carries rewritten arguments forward.
 */
export function backoffDecider<Args extends unknown[] = unknown[], Result = unknown>(
  options: BackoffOptions<Args, Result> = {},
): SharedDecider<Args, Result> {
  return buildDecider(checkOptions(options, backoffRules) as BackoffOptions) as never;
}

/** `backoffDecider` for options that have been checked. */
export function buildDecider({
  retries = 2,
  delayMultiplier = 1000,
  maxDelay = 10_000,
  maxDelayVariation = 0,
  totalTimeout = 30_000,
  // With 0, enough doublings would give 0 × Infinity, which is NaN.
  backoff = (run) => delayMultiplier && delayMultiplier * 2 ** (run.attempt - 1),
  jitter = 0,
  retryIf = (_error, run) => run.idempotent,
  retryOnResult,
  delayHint,
  retryNested = true,
  random = () => Math.random(),
}: BackoffOptions): BuiltInDecider {
  function nextDelay(run: Run): number {
    const wait = typeof backoff === 'number' ? backoff : backoff(run, random);
    check('the result of "backoff"', wait, aDuration);
    const [low, high] = waitRange(wait, jitter, maxDelayVariation, maxDelay);
    const draw = low < high ? random() : 0;
    const delay = Math.min(low + draw * (high - low), high);
    const hint = delayHint?.(contentOf(run.last));
    if (!isDuration(hint)) return delay;
    // Clients that were all given one hint are spread too, but only later, and by no more than the hint.
    return Math.max(delay, Math.min(hint + draw * Math.min(high - low, hint), LONGEST_WAIT));
  }

  function decide(run: Run, wanted: boolean): DeciderOutcome {
    const { last } = run;
    if (!wanted) return 'error' in last ? stop('not-retryable') : SETTLE;
    if (!retryNested && isNestedFailure(last.error, run as OrderedRun)) return stop('nested');
    const allowed = typeof retries === 'number' ? retries : retries(run);
    check('the result of "retries"', allowed, aDuration);
    if (run.attempt > allowed) return stop('retries-exhausted');
    const delay = nextDelay(run);
    if (run.elapsed + delay > totalTimeout || delay >= run.remaining) return stop('total-timeout');
    return last.args === run.executions[0]!.args
      ? { retry: true, delay }
      : { retry: true, delay, args: last.args };
  }

  const decider: BuiltInDecider = (run) => {
    const { last } = run;
    if (isCircuitOpen(last.error)) return stop('circuit-open');
    const wanted =
      'error' in last ? retryIf(last.error, run) : !!retryOnResult && retryOnResult(last.returnedValue, run);
    return isThenable(wanted)
      ? Promise.resolve(wanted).then((answer) => decide(run, answer))
      : decide(run, wanted);
  };
  decider.historyLimit = 1000;
  return decider;
}

/** Not by `readText`, which would add to the core bundle and to every quick call. */
function isCircuitOpen(error: unknown): boolean {
  try {
    return (error as Error | undefined)?.name === 'CircuitOpenError';
  } catch {
    // A throwing getter must not take the place of the error that has it.
    return false;
  }
}
