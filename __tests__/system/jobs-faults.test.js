// What production does to a queue, on each version of BullMQ that we claim.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { bulkhead, explain, perKey, permanent, retry, summarize, throttle, transient } from 'nthchance';
import { startPostgres } from './support/postgres-server.js';
import { BULLMQS, busy, fail, loadBullmq, openQueue, until } from './support/queues.js';
import { startProxy } from './support/redis-proxy.js';
import { startRedis } from './support/redis-server.js';

let redis, admin;
before(async () => {
  redis = await startRedis();
  admin = new Redis(redis.port, '127.0.0.1');
});
after(() => (admin?.disconnect(), redis?.kill()));

const hang = () => new Promise(() => {});
const many = (count, data = {}) => Array.from({ length: count }, () => ({ name: 'a', data }));
const LOST = 'WorkerLostError the attempt was lost with its worker';

/** Holds each attempt until `open()`. */
function gate(hooks = { checkAttempt() {} }) {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  const plugin = {
    holderName: 'gate',
    open,
    held: 0,
    beforeAttempt: () => (plugin.held++, opened),
    ...hooks,
  };
  return plugin;
}

for (const [version, alias] of Object.entries(BULLMQS)) {
  const bullmq = await loadBullmq(alias);
  const { jobHistory, retryJobs } = bullmq;
  const outcomes = async (job) => summarize(await jobHistory(job)).executions.map(({ outcome }) => outcome);

  function setUp(context, port = redis.port) {
    const opened = openQueue(context, bullmq, { host: '127.0.0.1', port });
    const loseLock = (job) => admin.del(`${opened.keyOf(job)}:lock`);
    return {
      ...opened,
      loseLock,
      /** A worker takes the job, and dies in the middle of it. */
      async dieOn(job, options, workerOptions) {
        let hasBegun = false;
        const worker = opened.start(
          retryJobs(() => ((hasBegun = true), hang()), options),
          workerOptions,
        );
        await until(() => hasBegun);
        await worker.close(true);
        await loseLock(job);
      },
    };
  }

  describe(version, { concurrency: 8 }, () => {
    test('a full Redis is drained as by plain BullMQ, and the histories are kept', async (context) => {
      const own = await startRedis();
      const client = new Redis(own.port, '127.0.0.1');
      const { queue, start } = setUp(context, own.port);
      const jobs = await queue.addBulk(many(200));
      let calls = 0;
      const work = async () => void (++calls === 5 && (await client.config('SET', 'maxmemory', 1)));
      start(retryJobs(work));
      context.after(() => (client.disconnect(), own.kill()));
      await until(async () => (await client.hexists(queue.toKey('200'), 'finishedOn')) === 1);
      await assert.rejects(client.set('more', 1), /OOM/);
      assert.deepEqual(
        [calls, await queue.getCompletedCount(), await outcomes(jobs[199])],
        [200, 200, ['ok']],
      );
    });

    test('where the history can never be reached, jobs still run and retry, and the worker is told', async (context) => {
      const proxy = await startProxy(redis.port, (words) => words.includes('begin') && 'error');
      const { queue, work, reaches } = setUp(context, proxy.port);
      const calls = [0, 0];
      const worker = work(
        (job, { number }) => (calls[job.data.index]++, number > job.data.failures ? number : fail()),
        {
          backoff: 0,
        },
      );
      context.after(proxy.close);
      assert.equal(
        (await reaches(await queue.add('a', { index: 0, failures: 2 }), 'completed')).returnvalue,
        3,
      );
      assert.equal(
        (await reaches(await queue.add('a', { index: 1, failures: 9 }), 'failed')).failedReason,
        'busy',
      );
      assert.deepEqual(
        [calls, worker.errors.map(({ message }) => message)],
        [[3, 3], ['nthchance: job 1 goes on, but could not read its history: ERR staged fault']],
      );
    });

    test('a job whose last attempt could not be saved has a history that ends all the same', async (context) => {
      const proxy = await startProxy(redis.port, (words) => words.includes('save') && 'error');
      const { queue, work, reaches } = setUp(context, proxy.port);
      work((job) => job.data.ok ?? fail(), { retries: 0 });
      context.after(proxy.close);
      const good = await reaches(await queue.add('a', { ok: 1 }), 'completed');
      const bad = await reaches(await queue.add('a', {}), 'failed');
      assert.match(explain(await jobHistory(good)), /succeeded after 1 attempt/);
      assert.match(explain(await jobHistory(bad)), /failed after 1 attempt.*busy/s);
    });

    for (const stored of ['{', '{"version":2}', '{"version":1,"omitted":0,"records":[null]}']) {
      test(`a history of ${stored} is left as it is, and the job runs`, async (context) => {
        const { queue, work, reaches, keyOf } = setUp(context);
        const job = await queue.add('a', {});
        await admin.hset(keyOf(job), 'nthchance:history', stored);
        const worker = work(() => 'ok');
        await reaches(job, 'completed');
        assert.equal(await admin.hget(keyOf(job), 'nthchance:history'), stored);
        assert.match(worker.errors[0].message, /could not read its history: the job's history is/);
      });
    }

    test('a job that is aborted because its lock was lost goes to another worker', async (context) => {
      const { queue, start, reaches, loseLock } = setUp(context);
      const job = await queue.add('a', {});
      const controller = new AbortController();
      let calls = 0;
      // BullMQ 5.0 has neither cancelJob nor its event.
      const work = () => (calls++ ? 'ok' : loseLock(job).then(() => (controller.abort(), hang())));
      const signal = () => (calls || worker.cancelJob ? undefined : controller.signal);
      const worker = start(retryJobs(work, { retries: 0, signal }), { lockRenewTime: 100 });
      worker.on('lockRenewalFailed', (ids) => ids.forEach((id) => worker.cancelJob(id)));
      assert.deepEqual(await outcomes(await reaches(job, 'completed')), [LOST, 'ok']);
    });

    test('stalls are forgiven by a retryIf that never thought of them', async (context) => {
      const { queue, start, reaches, dieOn } = setUp(context);
      const job = await queue.add('a', {});
      const [options, limit] = [{ retryIf: (error) => error.status === 503 }, { maxStalledCount: 5 }];
      await dieOn(job, options, limit);
      await dieOn(job, options, limit);
      start(
        retryJobs(() => 'ok', options),
        limit,
      );
      assert.deepEqual(await outcomes(await reaches(job, 'completed')), [LOST, LOST, 'ok']);
    });

    test("retries keep what updateData stored, and store nothing of the processor's changes in memory", async (context) => {
      const { queue, work, reaches } = setUp(context);
      const seen = [];
      async function step(job) {
        const { data } = job;
        seen.push({ ...data });
        await job.updateData({ ...data, step: data.step + 1 });
        data.cents = BigInt(data.cents) * 100n;
        return data.step < 3 ? fail() : 'ok';
      }
      work(step, { retries: 3, backoff: 0 });
      await reaches(await queue.add('a', { step: 0, cents: 1 }), 'completed');
      assert.deepEqual(
        seen,
        [0, 1, 2, 3].map((step) => ({ step, cents: 1 })),
      );
    });

    test('a processor that fills a bulkhead of its own spends its retries', async (context) => {
      const { queue, work, reaches } = setUp(context);
      const call = () => retry(() => sleep(5), { retries: 0, use });
      const use = [bulkhead({ limit: 2 })];
      work(() => Promise.all([call(), call(), call()]), { backoff: 20 });
      assert.equal((await reaches(await queue.add('a', {}), 'failed')).attemptsMade, 3);
    });

    if (bullmq.Job.prototype.discard) {
      test('job.discard() stops the retries', async (context) => {
        const { queue, work, reaches } = setUp(context);
        work((job) => (job.discard(), fail()));
        assert.equal((await reaches(await queue.add('a', {}), 'failed')).attemptsMade, 1);
      });
    }

    for (const [behaviour, finish, idempotent, state] of [
      ['returns', () => 'sent', false, 'completed'],
      ['returns', () => 'sent', true, 'completed'],
      ['throws', fail, false, 'failed'],
      ['throws', fail, true, 'delayed'],
      ['hangs', hang, true, 'delayed'],
    ]) {
      test(`close() waits for an aborted processor: one that ${behaviour}, with idempotent ${idempotent}, is ${state}`, async (context) => {
        const { queue, start } = setUp(context);
        const controller = new AbortController();
        let stage;
        const work = async () => ((stage = 'begun'), await sleep(500), (stage = 'cleaned up'), finish());
        const worker = start(retryJobs(work, { idempotent }, controller.signal), { lockDuration: 4000 });
        const job = await queue.add('a', {});
        await until(() => stage);
        controller.abort();
        await worker.close();
        assert.deepEqual([stage, await job.getState()], ['cleaned up', state]);
        if (state === 'completed') assert.match(explain(await jobHistory(job)), /succeeded after 1 attempt/);
      });
    }

    test('work that is not idempotent completes once, if the worker that lost its lock was only slow', async (context) => {
      const { queue, work, start, reaches, loseLock } = setUp(context);
      const job = await queue.add('a', {});
      let calls = 0;
      async function slow() {
        calls++;
        await loseLock(job);
        start(retryJobs(slow, { idempotent: false }));
        await reaches(job, 'delayed');
        return 'sent';
      }
      work(slow, { idempotent: false });
      await until(async () => (await outcomes(job))[0] === 'ok');
      await job.promote();
      assert.deepEqual([(await reaches(job, 'completed')).returnvalue, calls], ['sent', 1]);
    });

    test('a stall between an attempt and its wait does not cut the wait short', async (context) => {
      const { queue, work, reaches, loseLock } = setUp(context);
      work((job) => loseLock(job).then(fail), { backoff: 60_000 });
      const job = await reaches(await queue.add('a', {}), 'delayed');
      assert.deepEqual([job.delay > 30_000, await outcomes(job)], [true, ['HTTP 503 busy']]);
    });

    test('work that is not idempotent still runs if its worker died while it was only held', async (context) => {
      const { queue, work, reaches, loseLock, keyOf } = setUp(context);
      const use = [gate({})];
      const first = work(() => 'early', { idempotent: false, use });
      const job = await queue.add('a', {});
      await until(async () => use[0].held && !(await admin.hexists(keyOf(job), 'nthchance:active')));
      await first.close(true);
      await loseLock(job);
      work(() => 'ok', { idempotent: false });
      assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['ok']);
    });

    for (const [name, make] of Object.entries({
      'a throttle with no queue': () => throttle({ queue: 0 }),
      'a full bulkhead': () => bulkhead({ limit: 20 }),
      "a plugin of the user's": (count = 0) => ({ beforeAttempt: () => assert.ok(++count > 60, 'not now') }),
    })) {
      test(`${name} fails none of 100 healthy jobs, and spends none of their starts`, async (context) => {
        const { queue, start } = setUp(context);
        await queue.addBulk(many(100));
        const processor = retryJobs(() => sleep(30), { retries: 0, use: [make()] });
        start(processor, { concurrency: 50, maxStartedAttempts: 1 });
        await until(async () => (await queue.getJobCountByTypes('completed', 'failed')) === 100, 60_000);
        assert.equal(await queue.getFailedCount(), 0);
      });
    }

    test("a plugin's own error goes to the decider once it has lasted ten minutes, or if it is permanent", async (context) => {
      const { queue, work, reaches, keyOf } = setUp(context);
      const beforeAttempt = (run) => {
        throw run.args[0].isPermanent ? permanent(new Error('never')) : new Error('no tenant');
      };
      work(() => 'ok', { retries: 0, use: [{ beforeAttempt }] });
      assert.equal(
        (await reaches(await queue.add('a', { isPermanent: true }), 'failed')).failedReason,
        'never',
      );
      const job = await reaches(await queue.add('a', {}), 'delayed');
      assert.equal(job.failedReason, 'no tenant');
      await until(
        async () => (await admin.hset(keyOf(job), 'nthchance:refused', Date.now() - 601_000), job.isFailed()),
      );
    });

    test("a tenant's long hold goes back to the queue, and leaves the worker to the others", async (context) => {
      const { queue, work, reaches } = setUp(context);
      const slow = gate({ expectedHold: () => 60_000 });
      const use = [
        perKey((tenant) => (tenant === 'slow' ? [slow] : []), { key: (run) => run.args[0].tenant }),
      ];
      const jobs = await queue.addBulk([...many(3, { tenant: 'slow' }), ...many(1, { tenant: 'quick' })]);
      work(() => 'ok', { use });
      await reaches(jobs[3], 'completed');
      const { delay, failedReason } = await reaches(jobs[0], 'delayed');
      assert.deepEqual([delay > 59_000 && delay <= 66_001, failedReason], [true, 'held by gate']);
    });

    test("a wait in line goes back after two seconds, but a plugin's own slow work is waited for", async (context) => {
      const [line, slow] = [gate(), gate({})];
      const [one, other] = [setUp(context), setUp(context)];
      other.work(() => 'ok', { use: [slow] });
      const waited = await other.reaches(await other.queue.add('a', {}), 'active');
      one.work(() => 'ok', { use: [line] });
      const returned = await one.reaches(await one.queue.add('a', {}), 'delayed');
      line.open();
      slow.open();
      await Promise.all([one.reaches(returned, 'completed'), other.reaches(waited, 'completed')]);
      assert.equal(slow.held, 1);
    });

    for (const isLetGo of [false, true]) {
      test(`close() gives back the jobs that are held, and starts none${isLetGo ? ' that is let go' : ''}`, async (context) => {
        const { queue, start, work } = setUp(context);
        const use = [gate({})];
        let calls = 0;
        await queue.addBulk(many(5));
        const worker = start(
          retryJobs(() => calls++, { use }),
          { concurrency: 5 },
        );
        await until(() => use[0].held === 5);
        const closed = worker.close();
        if (isLetGo) use[0].open();
        await closed;
        assert.deepEqual([calls, await queue.getActiveCount()], [0, 0]);
        work(() => 'ok');
        await until(async () => (await queue.getCompletedCount()) === 5);
      });
    }

    test('a signal that shuts the process down fails no job that has yet to run, nor one of a closing worker', async (context) => {
      const { queue, work, reaches } = setUp(context);
      const controller = new AbortController();
      let calls = 0;
      const first = work((_, { signal }) => (calls++, sleep(60_000, 0, { signal })), {}, controller.signal);
      const job = await queue.add('a', {});
      await until(() => calls);
      const closed = first.close();
      controller.abort();
      await closed;
      const second = work(hang, {}, controller.signal);
      await until(async () => (await queue.getJob(job.id)).failedReason);
      await second.close();
      work(() => 'ok');
      assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['ok']);
    });

    test('a result that BullMQ cannot store fails the job once, and says so', async (context) => {
      const { queue, work, reaches } = setUp(context);
      let calls = 0;
      const response = { status: 200 };
      work(() => (calls++, Object.assign(response, { request: { response } })), { idempotent: false });
      const job = await reaches(await queue.add('a', {}, { attempts: 3 }), 'failed');
      assert.match(job.failedReason, /work is done, but its result cannot be stored: Converting circular/);
      assert.deepEqual([calls, summarize(await jobHistory(job)).status], [1, 'failed']);
    });

    test('a job that BullMQ failed for stalling says so, and runs when it is retried by hand', async (context) => {
      const { queue, start, reaches, dieOn } = setUp(context);
      const job = await queue.add('a', {});
      await dieOn(job, {}, { maxStalledCount: 0 });
      const worker = start(retryJobs(hang), { maxStalledCount: 0 });
      await reaches(job, 'failed');
      assert.match(explain(await jobHistory(job)), /failed after 1 attempt in .*: stalled too often/);
      await worker.close();
      await job.retry();
      start(
        retryJobs(() => 'ok', { ...transient, idempotent: false }),
        { maxStalledCount: 5 },
      );
      assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['ok']);
    });

    test('a job that completed runs again when it is retried by hand', async (context) => {
      const { queue, work, reaches } = setUp(context);
      let calls = 0;
      work(() => ++calls);
      const job = await reaches(await queue.add('a', {}), 'completed');
      await job.retry('completed');
      assert.equal((await reaches(job, 'completed')).returnvalue, 2);
    });

    test('a processor that delays its own job and then returns is run again, as by plain BullMQ', async (context) => {
      const { queue, work, reaches } = setUp(context);
      let calls = 0;
      work((job) => (calls++ ? 'ok' : job.moveToDelayed(Date.now() + 300, job.token)));
      assert.equal((await reaches(await queue.add('a', {}), 'completed')).returnvalue, 'ok');
    });

    test('a processor that is called without the token leaves no lock', async (context) => {
      const { queue, start, reaches, keyOf } = setUp(context);
      const processor = retryJobs(fail, { backoff: 60_000 });
      start((job) => processor(job));
      const job = await reaches(await queue.add('a', {}), 'delayed');
      assert.equal(await admin.exists(`${keyOf(job)}:lock`), 0);
    });

    test('a dashboard sees why a job waits and how often it has run, and a dead letter is told once', async (context) => {
      const { queue, work, reaches } = setUp(context);
      const dead = [];
      const worker = work(
        (job, { number }) => job.data.passes === number || Promise.reject(busy(`no ${job.data.key}`)),
        {
          retries: 2,
          backoff: 60_000,
        },
      );
      worker.on('failed', (job) => dead.push(job.attemptsMade >= job.opts.attempts));
      const job = await queue.add('a', { key: 'sk_4f9a77' }, { attempts: 3 });
      for (const made of [1, 2]) {
        const { attemptsMade, failedReason, stacktrace } = await reaches(job, 'delayed');
        assert.deepEqual([attemptsMade, stacktrace.length], [made, made]);
        assert.match(failedReason, /^no (?!sk_4f9a77)/);
        assert.match(stacktrace[0], /^Error: no (?!sk_4f9a77).*\n +at busy/);
        await job.promote();
      }
      await until(() => dead.length);
      assert.deepEqual([(await reaches(job, 'failed')).attemptsMade, dead], [3, [true]]);

      const mended = await reaches(await queue.add('a', { passes: 2 }), 'delayed');
      await mended.promote();
      const { attemptsMade, failedReason } = await reaches(mended, 'completed');
      assert.deepEqual([attemptsMade, failedReason], [2, undefined]);
    });
  });
}

test('the history of a job that BullMQ failed for maxStartedAttempts has an end', async (context) => {
  const bullmq = await loadBullmq('bullmq');
  const { queue, start, reaches } = openQueue(context, bullmq, { host: '127.0.0.1', port: redis.port });
  start(bullmq.retryJobs(fail, { retries: 9, backoff: 0 }), { maxStartedAttempts: 2 });
  const job = await reaches(await queue.add('a', {}), 'failed');
  assert.match(
    explain(await bullmq.jobHistory(job)),
    /failed after 2 attempts.*failed by BullMQ.*ended with: job started more than allowable limit/s,
  );
});

test('in a sandbox, which has no Redis client, a job still retries', async (context) => {
  const bullmq = await loadBullmq('bullmq');
  const { queue, start, reaches } = openQueue(context, bullmq, { host: '127.0.0.1', port: redis.port });
  start(new URL('support/sandboxed-job.js', import.meta.url), { useWorkerThreads: true });
  const { returnvalue } = await reaches(await queue.add('a', {}), 'completed');
  assert.equal(returnvalue.number, 3);
  assert.match(
    returnvalue.warnings.join('\n'),
    /^nthchance: job 1 goes on, .* outside a sandboxed processor.*$/,
  );
});

test('work that is not idempotent is not repeated after a stall, even if its history is out of reach', async (context) => {
  const bullmq = await loadBullmq('bullmq');
  const proxy = await startProxy(redis.port, (words) => words.includes('begin') && 'error');
  const { queue, work, reaches, keyOf } = openQueue(context, bullmq, { host: '127.0.0.1', port: proxy.port });
  let calls = 0;
  work((job) => (calls++ ? 'ok' : admin.del(`${keyOf(job)}:lock`)), { idempotent: false });
  context.after(proxy.close);
  const job = await reaches(await queue.add('a', {}), 'failed');
  assert.deepEqual([job.failedReason, calls], ['the attempt was lost with its worker', 1]);
  await job.retry();
  assert.equal((await reaches(job, 'completed')).returnvalue, 'ok');
});

test("on BullMQ's PostgreSQL backend, a job still retries", async (context) => {
  const { createPostgresBackend, Queue, retryJobs, Worker } = await loadBullmq('bullmq');
  const postgres = await startPostgres();
  const options = { connection: { connectionString: postgres.url, migrate: true } };
  const queue = new Queue('mail', options, createPostgresBackend);
  const job = await queue.add('a', {});
  const processor = retryJobs((_, { number }) => (number < 3 ? fail() : number), { backoff: 0 });
  const errors = [];
  const worker = new Worker('mail', processor, options, createPostgresBackend);
  worker.on('error', ({ message }) => errors.push(message));
  context.after(() => Promise.all([worker.close(), queue.close()]).finally(postgres.stop));
  await until(() => job.isCompleted());
  assert.equal((await queue.getJob(job.id)).returnvalue, 3);
  assert.match(errors.join('\n'), /^nthchance: job 1 goes on, .* queue on Redis.*$/);
});
