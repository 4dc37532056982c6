import * as bullmq from 'bullmq';
import type { Job } from 'bullmq';
import type { Attempt, Task } from '../../engine/attempt';
import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../../policy/resolve';
import { aFunction, check, isObject } from '../../values/check';
import { checkPeer } from '../../values/peer';
import { quietly } from '../../values/quietly';
import { withoutUndefined } from '../../values/read';
import type { Awaitable } from '../../values/thenable';
import { taskOf } from '../../wrap/task';
import { activate } from './activation';

export { jobHistory } from './job-history';

const QUEUE_DEFAULTS = { maxDelay: 3_600_000, totalTimeout: Infinity, historyLimit: 100 };

/** The history is rewritten after each attempt, so it must stay small. */
const MOST_RECORDS = 1000;

/**
 * Makes a processor for a BullMQ `Worker` whose retries outlive the process. Each activation is one attempt, a wait is a
 * delayed job, and the history is stored with the job. `maxDelay` is an hour by default, and there is no `totalTimeout`.
 * @example new Worker('mail', retryJobs((job, { signal }) => send(job.data, signal), { retries: 10 }), { connection });
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- BullMQ's own default for a job's data
export function retryJobs<Data = any, Result = unknown, Name extends string = string>(
  processor: (job: Job<Data, Result, Name>, attempt: Attempt) => Awaitable<Result>,
  optionsOrDecider?: NoInfer<OptionsOrDecider<[data: Data], Result>>,
  signalOrRunOptions?: NoInfer<SignalOrRunOptions<[data: Data], Result>>,
): (job: Job<Data, Result, Name>, token?: string, signal?: AbortSignal) => Promise<Result> {
  // BullMQ does not export its version. Its `marker` key came with 5.0, as did a delay that counts as no attempt.
  checkPeer('retryJobs', 'bullmq', '5.0', !!quietly(() => 'marker' in new bullmq.QueueKeys().getKeys('')));
  check('the processor', processor, aFunction);
  const given = optionsOrDecider ?? {};
  const first = isObject(given) ? { ...QUEUE_DEFAULTS, ...withoutUndefined(given) } : given;
  const [policy, { name }] = resolvePolicy('', first, signalOrRunOptions);
  const historyLimit = Math.min(policy.historyLimit, MOST_RECORDS);
  const call = taskOf(processor);

  // BullMQ passes its signal only to a function that declares three parameters.
  return async (job, token, signal) => {
    const forJob = { ...policy, historyLimit, name: name ?? job.queueName };
    const task: Task = (_thisArg, _args, attempt) => call(undefined, [job, attempt], attempt);
    return (await activate(job as Job, token ?? job.token, signal, forJob, task)) as Result;
  };
}
