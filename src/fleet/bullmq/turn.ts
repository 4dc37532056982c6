import type { Job } from 'bullmq';
import type { Task } from '../../engine/attempt';
import { systemClock, type Clock } from '../../engine/clock';
import { Execution } from '../../engine/execution';
import type { Plugin, PluginRun } from '../../engine/plugin';
import { withSignal, type Policy } from '../../engine/policy';
import { resumeRun } from '../../engine/resume';
import { read } from '../../values/read';
import { isMove } from './errors';
import { epochTime } from './format';
import type { JobState, JobStore } from './job-store';
import { forgiveStall, startsWithAttempt, type Earlier } from './resumption';
import { absenceOf, refusalIn, watchHold, type TurnedAway } from './turning-away';
import { isClosing, isStopping, lockDurationOf } from './worker';

/** A throttle sees each activation as a new call, so it cannot tell that one job alone is always refused. */
const MOST_EXCUSED = 10;

/** What is to become of the job. Only `retry` and `end` count as an attempt. */
export type Verdict =
  | { kind: 'end'; run: Execution }
  | { kind: 'retry'; run: Execution; delay: number; excused: number }
  | { kind: 'back'; delay: number; why?: unknown }
  | { kind: 'moved'; error: unknown };

/** A job in the hands of a worker. */
export interface Activation {
  readonly job: Job;
  readonly token: string | undefined;
  /** BullMQ's, which `worker.cancelJob()` aborts. */
  readonly signal: AbortSignal | undefined;
  readonly store: JobStore;
  /** Absent if it could not be read. */
  readonly state: JobState | undefined;
}

/** Runs the retry loop for one attempt and the decision after it, with a plugin that takes every wait out of it. */
export async function takeTurn(
  { job, signal, store, state }: Activation,
  earlier: Earlier,
  policy: Policy,
  task: Task,
): Promise<Verdict> {
  const refusedFor = state?.refusedSince ? state.now - state.refusedSince : 0;
  let verdict: Verdict | undefined;
  let hasRun = false;
  let work: unknown;
  let wasHeld = false;
  let isListening = false;

  function leave(run: { abort(): void }, given: Verdict): void {
    verdict ??= given;
    run.abort();
  }
  const back = (away?: TurnedAway): Verdict =>
    away ? { kind: 'back', delay: absenceOf(away, refusedFor), why: away.why } : { kind: 'back', delay: 0 };

  function excusedIn(run: PluginRun): number {
    const now = run.policy.use.map((plugin) => (plugin === queue ? 0 : (plugin.excusedAttempts?.(run) ?? 0)));
    return Math.min((earlier.excused ?? 0) + Math.max(...now), MOST_EXCUSED);
  }

  const queue: Plugin = {
    wrapRun(run, next) {
      resumeRun(run, earlier.records, earlier.omitted);
      next();
    },
    checkAttempt(run, attempt) {
      if (wasHeld && !hasRun && isStopping(job)) return leave(run, back());
      if (isListening) return;
      isListening = true;
      run.onAttemptEnd(attempt, ({ outcome }) => {
        if (run.endedBy || !('error' in outcome)) return;
        if (isMove(outcome.error)) return leave(run, { kind: 'moved', error: outcome.error });
        const refusal = refusalIn(outcome.error, hasRun, run.idempotent, refusedFor);
        if (refusal) leave(run, back(refusal));
      });
    },
    review(run, given) {
      const decision = forgiveStall(run, given, earlier, state?.stalls ?? 0) ?? given;
      // BullMQ 5 also has `job.discard()`.
      const isFinal = read(run.last.error, 'name') === 'UnrecoverableError' || !!read(job, 'discarded');
      return decision.retry && isFinal ? { retry: false, reason: 'permanent' } : decision;
    },
    excusedAttempts: excusedIn,
    takeWait(run, ms) {
      verdict = {
        kind: 'retry',
        run: run as Execution,
        delay: Math.min(ms, Math.ceil(run.remaining)),
        excused: excusedIn(run),
      };
      return { returnedValue: undefined };
    },
  };

  const begin: Task = (...args) => ((hasRun = true), (work = task(...args)));
  // A mark that outlived its worker fails work that is not idempotent, so there it is lifted for as long as the job is held.
  const beginMarked: Task = async (thisArg, args, attempt) => {
    if (!(await store.mark())) leave(run, back());
    return attempt.ended ? undefined : begin(thisArg, args, attempt);
  };
  const clock = state ? onRedisTime(policy.clock, state.now) : policy.clock;
  const run = new Execution(
    withSignal({ ...policy, clock, use: [queue, ...policy.use] }, signal),
    earlier.args,
  );
  run.start((...args) => (wasHeld && !policy.idempotent ? beginMarked : begin)(...args));
  if (run.heldBy) {
    wasHeld = true;
    if (!policy.idempotent) void store.save();
    watchHold(
      run,
      () => isStopping(job),
      (away) => leave(run, back(away)),
    );
  }
  await run.result.catch(() => {});
  if (verdict) return verdict;

  // An abort that is about the process says nothing against the job. One that is meant for the job fails it.
  if (run.endedBy === 'abort' && startsWithAttempt(earlier)) {
    if (isClosing(job)) {
      const wasCutShort = hasRun && run.last.error === run.last.abortReason;
      if (wasCutShort && (await finishes(run, work, lockDurationOf(job)))) return { kind: 'end', run };
      if (!hasRun || policy.idempotent) return back();
    }
    const isForAll = policy.signals.some((source) => read(source, 'aborted') === true);
    if (isForAll && !hasRun) return back({ wait: 0, why: read(run.outcome, 'error') });
  }
  return { kind: 'end', run };
}

/**
 * As with plain BullMQ, a worker that closes waits for its processors, even aborted ones, and one that returns has
 * succeeded. Gives whether that happened in time, and then makes the run say so.
 */
async function finishes(run: Execution, work: unknown, ms: number): Promise<boolean> {
  let cancel!: () => void;
  const outcome = await new Promise<{ returnedValue: unknown } | void>((resolve) => {
    cancel = systemClock.setTimer(resolve, ms, undefined, true);
    Promise.resolve(work).then(
      (returnedValue) => resolve({ returnedValue }),
      () => resolve(),
    );
  });
  cancel();
  if (!outcome) return false;
  const { args, startTime } = run.last;
  run.last = { args, startTime, finishTime: run.clock.now(), ...outcome, decision: { retry: false } };
  run.executions.splice(-1, 1, run.last);
  Object.assign(run, { outcome, endedBy: 'decision' });
  return true;
}

/** Workers' clocks differ, so each activation's time starts from Redis's. */
function onRedisTime(given: Clock, now: number): Clock {
  const clock = given.forRun?.() ?? given;
  const offset = epochTime(now) - clock.now();
  return { now: () => clock.now() + offset, setTimer: (...args) => clock.setTimer(...args) };
}
