// Jobs that release 702b01d has begun, and the two releases side by side.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { summarize, transient } from 'nthchance';
import * as current from 'nthchance/bullmq';
import { busy, fail, openQueue, until } from './support/queues.js';
import { startRedis } from './support/redis-server.js';
import { buildRelease } from './support/releases.js';

const released = await import(buildRelease('702b01d'));

let redis, admin;
before(async () => {
  redis = await startRedis();
  admin = new Redis(redis.port, '127.0.0.1');
});
after(() => (admin?.disconnect(), redis?.kill()));

const setUp = (context) => openQueue(context, { Queue, Worker }, { host: '127.0.0.1', port: redis.port });
const failUntil =
  (last) =>
  (_, { number }) =>
    number < last ? Promise.reject(busy(`failure ${number}`)) : number;
const outcomes = async (job) =>
  summarize(await current.jobHistory(job)).executions.map(({ outcome }) => outcome);

async function dieOn({ start, keyOf }, job, release, workerOptions) {
  let hasBegun = false;
  const hang = () => new Promise(() => (hasBegun = true));
  const worker = start(release.retryJobs(hang), workerOptions);
  await until(() => hasBegun);
  await worker.close(true);
  await admin.del(`${keyOf(job)}:lock`);
}

for (const [direction, first, second] of [
  ['after an upgrade', released, current],
  ['after a rollback', current, released],
]) {
  test(`${direction}, a waiting job goes on with its whole history`, async (context) => {
    const { queue, start, reaches } = setUp(context);
    const options = { retries: 3, backoff: (run) => (run.attempt === 2 ? 60_000 : 0) };
    const worker = start(first.retryJobs(failUntil(4), options));
    const job = await queue.add('a', {});
    await until(async () => (await first.jobHistory(job)).length === 2);
    await worker.close();
    const begun = await first.jobHistory(job);
    await job.promote();
    start(second.retryJobs(failUntil(4), options));
    assert.equal((await reaches(job, 'completed')).returnvalue, 4);
    for (const release of [first, second]) {
      const records = await release.jobHistory(job);
      assert.deepEqual([records.length, records.slice(0, 2)], [4, begun]);
    }
    assert.equal(summarize(await current.jobHistory(job)).status, 'succeeded');
  });

  test(`${direction}, work that is not idempotent and was lost is not done again, until it is retried by hand`, async (context) => {
    const opened = setUp(context);
    const job = await opened.queue.add('a', {});
    await dieOn(opened, job, first);
    let calls = 0;
    opened.start(second.retryJobs(() => ++calls, { ...transient, idempotent: false }));
    assert.equal((await opened.reaches(job, 'failed')).failedReason, 'the attempt was lost with its worker');
    await job.retry();
    assert.equal((await opened.reaches(job, 'completed')).returnvalue, 1);
  });

  test(`${direction}, a failed job that is retried by hand starts afresh`, async (context) => {
    const { queue, start, reaches } = setUp(context);
    const worker = start(first.retryJobs(fail, { backoff: 0 }));
    const job = await reaches(await queue.add('a', {}), 'failed');
    await worker.close();
    assert.equal((await second.jobHistory(job)).length, 3);
    await job.retry();
    start(second.retryJobs(failUntil(2), { backoff: 0 }));
    assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['HTTP 503 failure 1', 'ok']);
  });
}

test('a job that stalled too often under 702b01d runs when it is retried by hand', async (context) => {
  const opened = setUp(context);
  const job = await opened.queue.add('a', {});
  await dieOn(opened, job, released, { maxStalledCount: 0 });
  opened.start(
    current.retryJobs(() => 'ok', { idempotent: false }),
    { maxStalledCount: 0 },
  );
  await (await opened.reaches(job, 'failed')).retry();
  assert.deepEqual(await outcomes(await opened.reaches(job, 'completed')), ['ok']);
});

test('side by side, the two take turns at 200 jobs, and each history is whole', async (context) => {
  const { queue, start } = setUp(context);
  const takers = new Map();
  for (const release of [released, current]) {
    const work = (job, attempt) => {
      takers.set(job.id, [...(takers.get(job.id) ?? []), release]);
      return failUntil(4)(job, attempt);
    };
    await start(release.retryJobs(work, { retries: 3, backoff: 20 }), { concurrency: 5 }).waitUntilReady();
  }
  const jobs = await queue.addBulk(Array.from({ length: 200 }, () => ({ name: 'a', data: {} })));
  await until(async () => (await queue.getCompletedCount()) === 200, 60_000);
  for (const job of jobs) {
    assert.deepEqual(await outcomes(job), [...[1, 2, 3].map((number) => `HTTP 503 failure ${number}`), 'ok']);
    assert.equal(takers.get(job.id).length, 4);
  }
  assert.ok([...takers.values()].some((releases) => new Set(releases).size === 2));
});

test('a job that 702b01d aborted without its lock goes on', async (context) => {
  const { queue, start, reaches, keyOf } = setUp(context);
  const job = await queue.add('a', {});
  const lose = () => admin.del(`${keyOf(job)}:lock`).then(() => new Promise(() => old.cancelJob(job.id)));
  const old = start(released.retryJobs(lose), { skipStalledCheck: true });
  await until(() => old.errors.length);
  await old.close();
  start(current.retryJobs(() => 'ok', { backoff: 0 }));
  assert.equal((await reaches(job, 'completed')).returnvalue, 'ok');
});
