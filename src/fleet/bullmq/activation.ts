import { DelayedError, UnrecoverableError, type Job } from 'bullmq';
import type { Clock } from '../../engine/clock';
import { Execution, type Task } from '../../engine/execution';
import type { Plugin } from '../../engine/plugin';
import type { Policy } from '../../engine/policy';
import type { ExecutionRecord } from '../../engine/records';
import { resumeRun } from '../../engine/resume';
import { reasonToStop } from '../../failures/permanent';
import { describeError, messageOf } from '../../observe/describe';
import { isDuration } from '../../values/durations';
import { randomToken } from '../../values/random-token';
import { read, readText } from '../../values/read';
import { epochTime, lostRecord, restoreRecord, storeRun } from './format';
import { beginJob, saveJob, type JobState } from './job-store';

/** The errors by which a processor tells BullMQ that it has moved the job itself. */
const MOVES = ['DelayedError', 'WaitingError', 'WaitingChildrenError'];
const RATE_LIMITED = 'bullmq:rateLimitExceeded';

/** BullMQ's score for a delayed job overflows some decades ahead. */
const LONGEST_DELAY = 10 * 365 * 86_400_000;
/** A refused job comes back no sooner than this, and up to a tenth later than it was told, so that not all come at once. */
const SHORTEST_REFUSAL = 1000;

/** Runs the job for as long as it is active: one attempt, and the decision after it. */
export async function activate(
  job: Job,
  token: string | undefined,
  policy: Policy,
  task: Task,
): Promise<unknown> {
  const activation = randomToken();
  const state = await beginJob(job, activation);
  if (!state) throw new UnrecoverableError('nthchance: the job has been removed');
  const args = [job.data as unknown];
  const { records, omitted } = earlierAttempts(state, args);

  /** Set if the job should come back later. `keepsAttempt` is false if this activation should not count. */
  let wait: { ms: number; keepsAttempt: boolean } | undefined;
  let move: unknown;
  const queue: Plugin = {
    wrapRun(run, next) {
      resumeRun(run, records, omitted);
      next();
    },
    checkAttempt(run, attempt) {
      run.onAttemptEnd(attempt, ({ outcome, started, abandoned }) => {
        if (abandoned || !('error' in outcome)) return;
        // A refusal from within the processor may have come after some of the work.
        const ms = !started || run.idempotent ? waitNamedBy(outcome.error) : undefined;
        if (ms !== undefined) {
          wait = { ms: Math.max(ms, SHORTEST_REFUSAL) * (1 + Math.random() / 10), keepsAttempt: false };
        }
        if (isMove(outcome.error)) move = outcome.error;
        if (wait ?? move) run.abort();
      });
    },
    review: (run, decision) =>
      decision.retry && read(run.last.error, 'name') === 'UnrecoverableError'
        ? { retry: false, reason: 'permanent' }
        : undefined,
    takeWait(run, ms) {
      wait = { ms: Math.min(ms, Math.ceil(run.remaining)), keepsAttempt: true };
      return { returnedValue: undefined };
    },
  };
  const clock = onRedisTime(policy.clock, state.now);
  const run = new Execution({ ...policy, clock, use: [queue, ...policy.use] }, args).start(task);
  await run.result.catch(() => {});

  if (move) {
    await quietlyAwait(saveJob(job, activation, undefined));
    throw move;
  }
  if (wait) {
    const { decision } = run.last;
    if (decision?.retry && decision.args) await job.updateData(decision.args[0]);
    const history = wait.keepsAttempt ? storeRun(run, state.stalls, false) : undefined;
    // If another worker has taken over, the job is no longer ours to move.
    if (await saveJob(job, activation, history)) {
      await job.moveToDelayed(Date.now() + Math.ceil(Math.min(wait.ms, LONGEST_DELAY)), token);
    }
    throw new DelayedError();
  }
  // The job's outcome matters more than its history.
  await quietlyAwait(saveJob(job, activation, storeRun(run, state.stalls, true)));
  const outcome = run.outcome!;
  if ('error' in outcome) throw finalError(outcome.error, job);
  return outcome.returnedValue;
}

const quietlyAwait = (promise: Promise<unknown>): Promise<unknown> => promise.catch(() => {});

/** The records to go on from. BullMQ runs a stalled job again without asking anyone, so here the decider is asked. */
function earlierAttempts(
  { history, active, stalls, isLost }: JobState,
  args: unknown[],
): { records: ExecutionRecord[]; omitted: number } {
  const diedAfterSaving = !isLost && !!history && stalls > history.stalls;
  // A finished job that is active again has been retried by hand, and starts afresh.
  const kept = history?.end && !diedAfterSaving ? undefined : history;
  const records = kept?.records.map((record) => restoreRecord(record, args)) ?? [];
  if (isLost) records.push(lostRecord(active!.since, args));
  else if (diedAfterSaving) {
    if (history.end?.error) throw new UnrecoverableError(history.end.error.message);
    // The result was lost with the worker, or else the wait was.
    if (history.end) records.splice(-1, 1, lostRecord(history.records.at(-1)!.start, args));
    else delete records.at(-1)!.decision;
  }
  return { records, omitted: kept?.omitted ?? 0 };
}

/** Workers' clocks differ, so each activation's time starts from Redis's. */
function onRedisTime(given: Clock, now: number): Clock {
  const clock = given.forRun?.() ?? given;
  const offset = epochTime(now) - clock.now();
  return { now: () => clock.now() + offset, setTimer: (...args) => clock.setTimer(...args) };
}

function waitNamedBy(error: unknown): number | undefined {
  const field = { 'circuit-open': 'cooldownLeft', throttled: 'wait' }[reasonToStop(error) ?? ''];
  const wait = field && read(error, field);
  return isDuration(wait) ? wait : undefined;
}

function isMove(error: unknown): boolean {
  return MOVES.includes(readText(error, 'name')) || read(error, 'message') === RATE_LIMITED;
}

/**
 * The real error where that fails the job for good. BullMQ would retry it under the job's own `attempts`, and leaves a job
 * active if what was thrown is no object.
 */
function finalError(error: unknown, job: Job): unknown {
  const hasAttemptsLeft = job.attemptsMade + 1 < (job.opts.attempts ?? 0);
  if (!hasAttemptsLeft && readText(error, 'stack')) return error;
  const final = new UnrecoverableError(messageOf(error) || describeError(error, (text) => text).text);
  return Object.assign(final, { cause: error, stack: readText(error, 'stack') || final.stack });
}
