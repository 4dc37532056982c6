import assert from 'node:assert/strict';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { scratch, system } from './paths.js';

/** The installed copies of BullMQ, by the name of their folder. */
export const BULLMQS = { 'BullMQ 6': 'bullmq', 'BullMQ 5': 'bullmq5', 'BullMQ 5.0.0': 'bullmq-oldest' };

/** The exports of one BullMQ, and those of `nthchance/bullmq` in a project that has that one as `bullmq`. */
export async function loadBullmq(alias) {
  mkdirSync(scratch, { recursive: true });
  const project = mkdtempSync(join(scratch, `${alias}-`));
  const modules = join(project, 'node_modules');

  process.once('exit', () => rmSync(project, { recursive: true }));
  cpSync(join(system, 'node_modules/nthchance'), join(modules, 'nthchance'), { recursive: true });
  symlinkSync(join(system, 'node_modules', alias), join(modules, 'bullmq'));
  writeFileSync(join(project, 'index.mjs'), "export * from 'bullmq'; export * from 'nthchance/bullmq';");
  return await import(join(project, 'index.mjs'));
}

export async function until(condition, limit = 20_000) {
  for (const end = Date.now() + limit; !(await condition()); await sleep(20)) {
    assert.ok(Date.now() < end, `still false: ${condition}`);
  }
}

let queues = 0;

/** A new queue and its workers, which close when the test ends. */
export function openQueue(context, { Queue, Worker, retryJobs }, connection) {
  const queue = new Queue(`{mail${++queues}}`, { connection });
  context.after(() => queue.close());
  /** `errors` has what the worker has emitted as errors. */
  function start(processor, options) {
    const worker = new Worker(queue.name, processor, { connection, stalledInterval: 100, ...options });
    context.after(() => worker.close(true));
    const errors = [];
    return Object.assign(
      worker.on('error', (error) => errors.push(error)),
      { errors },
    );
  }
  return {
    queue,
    start,
    work: (...args) => start(retryJobs(...args)),
    keyOf: (job) => queue.toKey(job.id),
    async reaches(job, state, limit) {
      await until(async () => (await job.getState()) === state, limit);
      return await queue.getJob(job.id);
    },
  };
}

export const busy = (message = 'busy') => Object.assign(new Error(message), { status: 503 });
export const fail = () => Promise.reject(busy());
