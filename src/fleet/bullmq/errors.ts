// Not by name, which on a version that is too old would fail before `retryJobs` could say so.
import * as bullmq from 'bullmq';
import type { Job } from 'bullmq';
import { describeError, messageOf } from '../../observe/describe';
import { read, readText } from '../../values/read';

// The errors by which a processor speaks to BullMQ.

const MOVES = ['DelayedError', 'WaitingError', 'WaitingChildrenError'];
const RATE_LIMITED = 'bullmq:rateLimitExceeded';

/** Whether the processor says that it has moved the job itself. */
export function isMove(error: unknown): boolean {
  return MOVES.includes(readText(error, 'name')) || read(error, 'message') === RATE_LIMITED;
}

/** Tells BullMQ to leave the job as it is. Early versions know one from another copy of BullMQ only by this message. */
export function leaveAlone(): Error {
  return Object.assign(new bullmq.DelayedError(), { message: 'DelayedError' });
}

/** The message that the job fails with. */
export function reasonOf(error: unknown): string {
  return messageOf(error) || describeError(error, (text) => text).text;
}

/**
 * The real error where that fails the job for good. BullMQ would retry it under the job's own `attempts`, and leaves a job
 * active if what was thrown is no object.
 */
export function finalError(error: unknown, job: Job): unknown {
  if ((job.opts.attempts ?? 0) < 2 && readText(error, 'stack')) return error;
  const final = new bullmq.UnrecoverableError(reasonOf(error));
  return Object.assign(final, { cause: error, stack: readText(error, 'stack') || final.stack });
}
