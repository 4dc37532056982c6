import type { Job } from 'bullmq';
import type { Task } from '../../engine/attempt';
import type { Execution } from '../../engine/execution';
import type { Policy } from '../../engine/policy';
import type { Outcome } from '../../engine/records';
import { messageOf } from '../../observe/describe';
import { readText } from '../../values/read';
import { finalError, leaveAlone } from './errors';
import { storeRun } from './format';
import { JobStore, type Fields } from './job-store';
import { failureFields, reasonFor } from './job-fields';
import { resumptionOf, startsWithAttempt } from './resumption';
import { takeTurn, type Activation, type Verdict } from './turn';
import { persist, report } from './worker';

/** BullMQ's score for a delayed job overflows some decades ahead. */
const LONGEST_DELAY = 10 * 365 * 86_400_000;

/**
 * Runs the job for as long as it is active, and gives BullMQ its result or error. The bookkeeping never decides a job's
 * fate: if that fails the job runs without it, and if the job cannot be moved it stalls, and BullMQ brings it back.
 */
export async function activate(
  job: Job,
  token: string | undefined,
  signal: AbortSignal | undefined,
  policy: Policy,
  task: Task,
): Promise<unknown> {
  const store = new JobStore(job, token);
  const state = await store.begin();
  if (state === 'gone') throw leaveAlone();
  const activation: Activation = { job, token, signal, store, state };

  const resumption = resumptionOf(job, state, policy.idempotent);
  if ('outcome' in resumption) {
    if ('returnedValue' in resumption.outcome) await store.save({ failedReason: '' });
    return settle(job, resumption.outcome);
  }
  if ('wait' in resumption) {
    if (!resumption.history) return await moveToDelayed(activation, resumption.wait);
    return await putBack(activation, resumption.wait, {
      'nthchance:history': JSON.stringify(resumption.history),
    });
  }
  // `begin` has marked a job that had nothing stored.
  const needsMark = startsWithAttempt(resumption) && !!(state?.history ?? state?.active);
  if (needsMark && !(await store.mark(resumption.isAfresh))) throw leaveAlone();

  const verdict = await takeTurn(activation, resumption, policy, task);
  switch (verdict.kind) {
    case 'moved':
      await store.save();
      throw verdict.error;
    case 'back':
      return await putBack(activation, verdict.delay, {
        failedReason: verdict.why === undefined ? undefined : reasonFor(verdict.why, [job.data]),
        'nthchance:refused': state?.refusedSince ?? state?.now,
      });
    case 'retry':
      return await retry(activation, verdict);
    case 'end':
      return await end(activation, verdict.run, verdict.run.outcome!);
  }
}

/** Gives the job back with no attempt spent, neither ours nor one of the worker's `maxStartedAttempts`. */
async function putBack(activation: Activation, delay: number, fields: Fields): Promise<never> {
  await activation.store.save({ ...fields, ats: Math.max(0, activation.job.attemptsStarted - 1) });
  return await moveToDelayed(activation, delay);
}

async function retry(
  activation: Activation,
  { run, delay, excused }: Verdict & { kind: 'retry' },
): Promise<unknown> {
  const { job, store, state } = activation;
  const { decision } = run.last;
  const args = decision?.retry ? decision.args : undefined;
  const data = args && toJson(args[0] ?? {}, "the decision's args cannot be the job's data");
  if (data instanceof Error) return await end(activation, run, { error: data });
  const isSaved = await store.save({
    'nthchance:history': JSON.stringify({
      ...storeRun(run, state?.stalls ?? 0),
      excused: excused || undefined,
    }),
    'nthchance:refused': '',
    data,
    atm: attemptsMade(job, run),
    ...failureFields(job, run),
  });
  if (args) job.data = args[0];
  if (args && !isSaved) {
    await persist(() => job.updateData(args[0])).catch((error) => report(job, 'update its data', error));
  }
  return await moveToDelayed(activation, delay);
}

/** The outcome is stored before BullMQ hears of it, so that a worker that is lost in between leaves no work to repeat. */
async function end({ job, store, state }: Activation, run: Execution, given: Outcome): Promise<unknown> {
  // BullMQ would take a result that it cannot store for a failed attempt, and run the job again.
  const result =
    'error' in given
      ? ''
      : toJson(given.returnedValue, "the job's work is done, but its result cannot be stored");
  const outcome = result instanceof Error ? { error: result } : given;
  // BullMQ counts the last attempt itself.
  job.attemptsMade = attemptsMade(job, run) - 1;
  const fields = {
    'nthchance:history': JSON.stringify(storeRun(run, state?.stalls ?? 0, outcome)),
    'nthchance:refused': '',
    atm: job.attemptsMade,
    returnvalue: result instanceof Error ? '' : result,
    failedReason: 'error' in outcome ? reasonFor(outcome.error, run.args) : '',
  };
  // A worker that has lost the lock aborts the job so that another may take it. That is a lost attempt, and not the end.
  await store.save(fields, run.endedBy === 'abort');
  return settle(job, outcome);
}

function settle(job: Job, outcome: Outcome): unknown {
  if ('error' in outcome) throw finalError(outcome.error, job);
  return outcome.returnedValue;
}

async function moveToDelayed({ job, token }: Activation, delay: number): Promise<never> {
  const due = Date.now() + Math.ceil(Math.min(delay, LONGEST_DELAY));
  await persist(() => job.moveToDelayed(due, token)).catch((error: unknown) => {
    // Without its lock the job is another worker's, or an earlier try has moved it and only the reply was lost.
    if (!/^(Missing (lock|key)|Lock mismatch)/.test(readText(error, 'message'))) {
      report(job, 'be delayed', error);
    }
  });
  throw leaveAlone();
}

/** BullMQ's count goes on through `job.retry()`, and release 702b01d did not keep it up. */
const attemptsMade = (job: Job, run: Execution): number => Math.max(job.attemptsMade + 1, run.attempt);

function toJson(value: unknown, trouble: string): string | Error {
  try {
    return JSON.stringify(value) ?? 'null';
  } catch (cause) {
    return new TypeError(`nthchance: ${trouble}: ${messageOf(cause).split('\n')[0]}`, { cause });
  }
}
