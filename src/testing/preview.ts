import { Execution } from '../engine/execution';
import type { Plugin } from '../engine/plugin';
import type { ExecutionRecord, Outcome } from '../engine/records';
import { remember } from '../engine/registry';
import { resolvePolicy, type OptionsOrDecider } from '../policy/resolve';
import { check, isObject } from '../values/check';
import { skippingClock } from './instant-clock';

/** Where an endless policy is stopped. A history with no limit gets less, as a decider may scan it each time. */
const MOST_ATTEMPTS = { trimmed: 100_000, untrimmed: 10_000 };

/**
 * The records that a policy would make, at once: the real engine runs it on a virtual clock. What has effects
 * outside the run is left out (`use`, `onRetry`, `fallback`, `signal`), and the run's arguments are `[]`. An endless
 * policy is aborted after 100,000 attempts, or 10,000 with no `historyLimit`.
 * @param outcomes What the attempts give, in turn; the last repeats. Default: always a failure, an HTTP 503.
 * @example console.log(explain(await preview({ retries: 5, backoff: fibonacci(100) })));
 */
export async function preview<Args extends unknown[] = unknown[], Result = unknown>(
  optionsOrDecider?: OptionsOrDecider<Args, Result>,
  outcomes: readonly Outcome<Result>[] = [{ error: Object.assign(new Error(), { status: 503 }) }],
): Promise<readonly ExecutionRecord<Args, Result>[]> {
  check('the outcomes', outcomes, ['an array of one or more { error } or { returnedValue }', isScript]);
  const [policy] = resolvePolicy('preview', optionsOrDecider);
  const most = MOST_ATTEMPTS[policy.historyLimit < MOST_ATTEMPTS.untrimmed ? 'trimmed' : 'untrimmed'];
  const limit: Plugin = {
    onRetry(run) {
      if (run.attempt >= most) run.abort(new Error(`the preview stops after ${most} attempts`));
    },
  };
  // Promises and not timers, so that it answers under fake timers too.
  const clock = skippingClock((callback) => (void Promise.resolve().then(callback), () => {}));
  const run = new Execution(
    { ...policy, clock, use: [limit], signals: [], onRetry: undefined, fallback: undefined },
    [],
  );

  run.start((_thisArg, _args, { number }) => {
    const outcome = outcomes[Math.min(number, outcomes.length) - 1]!;
    if ('error' in outcome) throw outcome.error;
    return outcome.returnedValue;
  });
  await run.result.catch((error: unknown) => {
    // A fault in the policy itself would not show in the records.
    if (run.endedBy === 'exception') throw error;
  });
  remember(run.executions, run);
  return run.executions as never;
}

function isScript(value: unknown): boolean {
  const isOutcome = (item: unknown): boolean =>
    isObject(item) && ('error' in item || 'returnedValue' in item);
  return Array.isArray(value) && value.length > 0 && value.every(isOutcome);
}
