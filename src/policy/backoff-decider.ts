import { stop, type Decider, type DeciderOutcome } from '../engine/decisions';
import { Execution } from '../engine/execution';
import type { PluginRun } from '../engine/plugin';
import { contentOf } from '../engine/records';
import { snapshotOf, type Run } from '../engine/run';
import { reasonToStop } from '../failures/permanent';
import { aDuration, check, checkOptions } from '../values/check';
import { isDuration, LONGEST_WAIT } from '../values/durations';
import { isThenable, type Awaitable } from '../values/thenable';
import { backoffRules, type BackoffOptions } from './backoff-options';
import { waitRange } from './jitter';
import { isNestedFailure } from './nested';
import { streakOf } from './streak';

/** A decider that tells the engine how much history it needs, and a stream whether it has a `resetAfter`. */
export type BuiltInDecider = Decider & { historyLimit?: number; resetAfter?: number | undefined };

/** A decider that fits every function whose arguments and result its options can take. */
export type SharedDecider<Args extends unknown[], Result> = <A extends Args, R extends Result>(
  run: Run<A, R>,
) => Awaitable<DeciderOutcome<A, R>>;

const SETTLE: DeciderOutcome = Object.freeze({ retry: false });

/**
 * The default decider, which `.with(options)` builds. A custom decider can handle its one special case and
 * hand the rest to this. Any number of runs can share it, and it carries rewritten arguments forward.
 */
export function backoffDecider<Args extends unknown[] = unknown[], Result = unknown>(
  options: BackoffOptions<Args, Result> = {},
): SharedDecider<Args, Result> {
  return buildDecider(checkOptions(options, backoffRules) as BackoffOptions) as never;
}

/** `backoffDecider` for options that have been checked. */
export function buildDecider({
  retries,
  delayMultiplier = 1000,
  maxDelay = 10_000,
  maxDelayVariation = 0,
  totalTimeout,
  resetAfter,
  // With 0, enough doublings would give 0 × Infinity, which is NaN.
  backoff = (run) => delayMultiplier && delayMultiplier * 2 ** (run.attempt - 1),
  jitter = 0,
  retryIf = (_error, run) => run.idempotent,
  retryOnResult,
  delayHint,
  retryNested = true,
  random = () => Math.random(),
}: BackoffOptions): BuiltInDecider {
  function nextDelay(run: Run, attempt: number): number {
    // After a reset, a strategy must see the first attempt again.
    const seen =
      attempt < run.attempt ? { ...snapshotOf(run), attempt, ...(attempt < 2 && { lastDelay: 0 }) } : run;
    const wait = typeof backoff === 'number' ? backoff : backoff(seen, random);
    check('the result of "backoff"', wait, aDuration);
    const [low, high] = waitRange(wait, jitter, maxDelayVariation, maxDelay);
    const draw = low < high ? random() : 0;
    const delay = Math.min(low + draw * (high - low), high, Math.floor(maxDelay));
    const hint = delayHint?.(contentOf(run.last));
    if (!isDuration(hint) || isHeldFor(hint, run)) return delay;
    // Jitter spreads clients that all got the same hint. It only adds to the hint, and at most doubles it.
    return Math.max(delay, Math.min(hint + draw * Math.min(high - low, hint), LONGEST_WAIT));
  }

  function decide(run: Run, wanted: boolean): DeciderOutcome {
    const { last } = run;
    if (!wanted) return 'error' in last ? stop('not-retryable') : SETTLE;
    if (!retryNested && isNestedFailure(last.error, run as Execution)) return stop('nested');
    const allowed = typeof retries === 'function' ? retries(run) : (retries ?? 2);
    check('the result of "retries"', allowed, aDuration);
    const [streak, spent] = streakOf(run, resetAfter);
    const attempts = Math.max(1, streak - (retries === undefined ? excusedIn(run) : 0));
    if (attempts > allowed) return stop('retries-exhausted');
    const delay = Math.ceil(nextDelay(run, attempts));
    if (spent + delay > (totalTimeout ?? defaultTotalTimeout(run)) || delay >= run.remaining) {
      return stop('total-timeout');
    }
    return last.args === run.executions[0]!.args
      ? { retry: true, delay }
      : { retry: true, delay, args: last.args };
  }

  const decider: BuiltInDecider = (run) => {
    const { last } = run;
    const reason = 'error' in last && reasonToStop(last.error);
    if (reason) return stop(reason);
    const wanted =
      'error' in last ? retryIf(last.error, run) : !!retryOnResult && retryOnResult(last.returnedValue, run);
    return isThenable(wanted)
      ? Promise.resolve(wanted).then((answer) => decide(run, answer))
      : decide(run, wanted);
  };
  decider.historyLimit = 1000;
  decider.resetAfter = resetAfter;
  return decider;
}

// A run that a user's test has made by hand has no `policy`.

function defaultTotalTimeout({ policy }: Partial<PluginRun>): number {
  if (policy && policy.deadline < Infinity) return policy.deadline;
  return policy && policy.attemptTimeout < Infinity ? Math.max(30_000, 3 * policy.attemptTimeout) : 30_000;
}

function excusedIn(run: Run & Partial<PluginRun>): number {
  const use = run.policy?.use ?? [];
  return Math.max(0, ...use.map((plugin) => plugin.excusedAttempts?.(run as PluginRun) ?? 0));
}

/** Whether a plugin waits out the hint. None is asked where the wait leaves this process, as its hold would not. */
function isHeldFor(hint: number, run: Run & Partial<PluginRun>): boolean {
  const use = run.policy?.use ?? [];
  return (
    hint < run.remaining &&
    use.every((plugin) => !plugin.takeWait) &&
    use.some((plugin) => plugin.takeHint?.(run as PluginRun, hint))
  );
}
