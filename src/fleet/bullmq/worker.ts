import type { Job } from 'bullmq';
import { messageOf } from '../../observe/describe';
import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';

// What an activation needs of the worker that runs it. A processor is given only the job.

/** A sandboxed job has none. */
export const workerOf = (job: Job): unknown => read(job, 'queue');

export const isClosing = (job: Job): boolean => !!read(workerOf(job), 'closing');

/** For how long BullMQ trusts a worker that it does not hear from. */
export const lockDurationOf = (job: Job): number => Number(read(workerOf(job), 'opts', 'lockDuration')) || 0;

/** `close()` and `pause()` both wait for the jobs that are active. */
export function isStopping(job: Job): boolean {
  return isClosing(job) || !!read(workerOf(job), 'paused');
}

/** Tries an exchange with Redis three times. It needs no waits, as a client holds its commands while it reconnects. */
export function persist<Reply>(exchange: () => Promise<Reply>): Promise<Reply> {
  return exchange().catch(exchange).catch(exchange);
}

/** The latest trouble of each worker, so that one that lasts is told once a minute and not for every job. */
const told = new WeakMap<object, { trouble: string; until: number }>();

/** Tells of trouble that does not stop the job, where BullMQ tells of its own. */
export function report(job: Job, what: string, cause: unknown): void {
  const worker = workerOf(job);
  const emit = read(worker, 'emit');
  const listener = isFunction(emit) ? (worker as object) : console;
  const why = messageOf(cause).replace(/^nthchance: /, '');
  const latest = told.get(listener);
  if (latest?.trouble === what + why && Date.now() < latest.until) return;
  told.set(listener, { trouble: what + why, until: Date.now() + 60_000 });
  const error = new Error(`nthchance: job ${job.id} goes on, but could not ${what}: ${why}`, { cause });
  quietly(
    () =>
      (isFunction(emit)
        ? Reflect.apply(emit, worker, ['error', error])
        : console.warn(error.message)) as unknown,
  );
}
