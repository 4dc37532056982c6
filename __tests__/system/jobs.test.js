import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { DelayedError, Queue, UnrecoverableError, Worker } from 'bullmq';
import { Cluster, Redis } from 'ioredis';
import { circuitBreaker, explain, permanent, retry, summarize, throttle, transient } from 'nthchance';
import { jobHistory, retryJobs } from 'nthchance/bullmq';
import { busy, fail, openQueue, until } from './support/queues.js';
import { startCluster, startRedis } from './support/redis-server.js';

let redis, admin;
before(async () => {
  redis = await startRedis();
  admin = new Redis(redis.port, '127.0.0.1');
});
after(() => (admin?.disconnect(), redis?.kill()));

function setUp(context, connection = { host: '127.0.0.1', port: redis.port }) {
  const opened = openQueue(context, { Queue, Worker, retryJobs }, connection);
  return {
    ...opened,
    async spawn(skew = 0) {
      const child = fork(new URL('support/job-worker.js', import.meta.url), [
        opened.queue.name,
        redis.port,
        skew,
      ]);
      context.after(() => child.kill('SIGKILL'));
      const exited = once(child, 'exit');
      await Promise.race([once(child, 'message'), exited]);
      return Object.assign(child, { exited });
    },
  };
}
const outcomes = async (job) => summarize(await jobHistory(job)).executions.map(({ outcome }) => outcome);

test(
  '1,000 jobs that each fail twice all complete, with whole histories, though a worker is killed',
  { timeout: 120_000 },
  async (context) => {
    const { queue, spawn } = setUp(context);
    const [victim] = await Promise.all([spawn(), spawn(), spawn(20)]);
    const jobs = await queue.addBulk(
      Array.from({ length: 1000 }, () => ({ name: 'send', data: { failures: 2 }, opts: { attempts: 3 } })),
    );
    await until(async () => (await jobHistory(jobs[300])).length, 60_000);
    // A kill at any odd moment could fall between attempts, and lose none.
    victim.send('hang');
    const [inFlight] = await once(victim, 'message');
    victim.kill('SIGKILL');
    await until(async () => (await queue.getCompletedCount()) === 1000, 100_000);

    let lost = 0;
    for (const job of await queue.getCompleted()) {
      const records = await jobHistory(job);
      assert.equal(records.length, job.returnvalue);
      const { logs } = await queue.getJobLogs(job.id);
      assert.deepEqual(logs, [...new Set(logs)], 'an attempt ran that the history does not have');
      if (job.id === inFlight.id) assert.equal(records[inFlight.number - 1].error?.name, 'WorkerLostError');
      records.forEach((record, index) => {
        if (record.error?.name === 'WorkerLostError') lost++;
        else assert.equal(record.error?.message, index < 2 ? `failure ${index + 1}` : undefined);
        assert.equal(record.decision.retry, index < records.length - 1);
        if (index) assert.ok(record.startTime > records[index - 1].finishTime);
      });
    }
    context.diagnostic(`${lost} attempts were lost with the worker`);
    assert.ok(lost > 0 && lost <= 15, String(lost));
  },
);

test(
  'a job that kills its worker each time stops when its retries run out',
  { timeout: 120_000 },
  async (context) => {
    const { queue, spawn } = setUp(context);
    const job = await queue.add('poison', { kills: true });
    for (let deaths = 0; deaths < 5; deaths++) await (await spawn()).exited;
    await spawn();
    await until(() => job.isFailed());
    assert.deepEqual(
      await outcomes(job),
      Array(5).fill('WorkerLostError the attempt was lost with its worker'),
    );
    assert.equal(summarize(await jobHistory(job)).reason, 'retries-exhausted');
  },
);

test('a wait of an hour holds no worker, and another goes on with the same history', async (context) => {
  const { queue, work, reaches } = setUp(context);
  const options = { retries: 1, backoff: 7_200_000, name: 'mail' };
  const first = work(fail, options);
  const job = await reaches(await queue.add('welcome', {}), 'delayed');
  assert.ok(Math.abs(job.delay - 3_600_000) < 100);
  await first.close();
  assert.match(
    explain(await jobHistory(job)),
    /^mail is still running, with 1 attempt.*HTTP 503 busy +retry in 1.0 h$/s,
  );
  work((_, { number }) => number, options);
  await job.promote();
  assert.equal((await reaches(job, 'completed')).returnvalue, 2);
  assert.match(explain(await jobHistory(job)), /^mail succeeded after 2 attempts/);
});

test("a job's own attempts do not multiply ours, and it fails with the real message", async (context) => {
  const { queue, work, reaches } = setUp(context);
  let calls = 0;
  const errors = [];
  work(() => (calls++, fail()), { backoff: 0 }).on('failed', (job, error) => errors.push(error));
  for (const opts of [{ attempts: 5 }, {}]) {
    assert.equal((await reaches(await queue.add('a', {}, opts), 'failed')).failedReason, 'busy');
  }
  await until(() => errors.length === 2);
  assert.deepEqual([calls, errors[0].cause.status, errors[1].status], [6, 503, 503]);
});

for (const [name, thrown, attempts, reason] of [
  ['undefined', undefined, 3, 'undefined'],
  ['a string', 'no good', 3, 'no good'],
  ['a permanent error', permanent(new Error('gone')), 1, 'gone'],
  ["BullMQ's UnrecoverableError", new UnrecoverableError('gone'), 1, 'gone'],
]) {
  test(`a thrown ${name} fails the job after ${attempts}`, async (context) => {
    const { queue, work, reaches } = setUp(context);
    work(() => Promise.reject(thrown), { backoff: 0 });
    const job = await reaches(await queue.add('a', {}), 'failed');
    assert.deepEqual([job.failedReason, (await jobHistory(job)).length], [reason, attempts]);
  });
}

test("a decider sees earlier attempts, and its arguments become the job's data", async (context) => {
  const { queue, work, reaches } = setUp(context);
  const seen = [];
  work(
    (job) => (job.data.size > 2 ? fail() : job.data.size),
    (run) => {
      seen.push(run.executions.map(({ error }) => error?.status));
      return 'error' in run.last
        ? { retry: true, args: [{ size: run.last.args[0].size / 2 }] }
        : { retry: false };
    },
  );
  const job = await reaches(await queue.add('a', { size: 8 }), 'completed');
  assert.deepEqual(
    [job.returnvalue, job.data, seen],
    [2, { size: 2 }, [[503], [503, 503], [503, 503, undefined]]],
  );
});

const openBreaker = () => {
  const breaker = circuitBreaker({ cooldown: 1200 });
  breaker.open();
  return breaker;
};
for (const [name, make] of Object.entries({
  'an open breaker': () => [() => 'ok', { use: [openBreaker()] }],
  'an open breaker within the processor': (use = [openBreaker()]) => [() => retry(() => 'ok', { use }), {}],
  'a throttle that holds nothing': (use = [throttle({ rate: 1, per: 1200, queue: 0 })]) => (
    retry(() => 1, { use }),
    [() => 'ok', { use }]
  ),
})) {
  test(`${name} delays the job, and spends no retry`, async (context) => {
    const { queue, work, reaches } = setUp(context);
    const [processor, options] = make();
    work(processor, { ...options, retries: 0 });
    const job = await reaches(await queue.add('a', {}), 'delayed');
    assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['ok']);
  });
}

test('attempts that a plugin excuses spend no retry, up to ten, unless retries were given', async (context) => {
  for (const [options, runs] of [
    [{}, 13],
    [{ retries: 2 }, 3],
  ]) {
    const { queue, work, reaches } = setUp(context);
    work(fail, { ...options, backoff: 0, use: [{ excusedAttempts: () => 1 }] });
    assert.equal((await reaches(await queue.add('a', {}), 'failed')).attemptsMade, runs);
  }
});

test("with a throttle, a backlog gets through a service's rate limit on the default retries", async (context) => {
  const { queue, start } = setUp(context);
  let served = [];
  function service() {
    served = served.filter((time) => time > performance.now() - 1000);
    if (served.length >= 20) throw Object.assign(new Error('slow down'), { status: 429 });
    served.push(performance.now());
  }
  await queue.addBulk(Array.from({ length: 150 }, () => ({ name: 'a', data: {} })));
  start(retryJobs(service, { ...transient, backoff: 10, use: [throttle()] }), { concurrency: 50 });
  await until(async () => (await queue.getJobCountByTypes('completed', 'failed')) === 150, 90_000);
  assert.equal(await queue.getFailedCount(), 0);
});

test('with a throttle, a worker that takes one job at a time waits out an outage', async (context) => {
  const { queue, start } = setUp(context);
  let [calls, backAt] = [0, 0];
  function service() {
    if (++calls === 5) backAt = performance.now() + 4000;
    if (performance.now() < backAt) throw Object.assign(new Error('down'), { status: 503 });
  }
  await queue.addBulk(Array.from({ length: 30 }, () => ({ name: 'a', data: {} })));
  start(retryJobs(service, { ...transient, backoff: 200, use: [throttle()] }));
  await until(async () => (await queue.getJobCountByTypes('completed', 'failed')) === 30, 90_000);
  assert.equal(await queue.getFailedCount(), 0);
});

test('a hint becomes the delay, also beside a throttle', async (context) => {
  const { queue, work, reaches } = setUp(context);
  work(() => Promise.reject({ status: 429, headers: { 'retry-after': '60' } }), {
    ...transient,
    use: [throttle()],
  });
  assert.ok((await reaches(await queue.add('a', {}), 'delayed')).delay > 59_900);
});

test('cancelJob and attemptTimeout abort the signal, and the deadline spans activations', async (context) => {
  const { queue, work, reaches } = setUp(context);
  const reasons = [];
  const hang = (_, { signal }) =>
    new Promise(() =>
      signal.addEventListener('abort', () => reasons.push(signal.reason.limit ?? signal.reason)),
    );
  const worker = work(hang, () => ({ retry: true, delay: 3_600_000 }), {
    attemptTimeout: 500,
    deadline: 900,
  });
  const cancelled = await reaches(await queue.add('a', {}), 'active');
  await sleep(50);
  worker.cancelJob(cancelled.id, 'stop');
  assert.equal((await reaches(cancelled, 'failed')).failedReason, 'stop');
  assert.equal(
    (await reaches(await queue.add('b', {}), 'failed')).failedReason,
    'deadline of 900 ms exceeded',
  );
  assert.deepEqual(reasons, ['stop', 'attemptTimeout']);
});

test('a processor that moves its own job spends no retry', async (context) => {
  const { queue, work, reaches } = setUp(context);
  work(
    async (job) => {
      if (job.data.step) return 'done';
      await job.updateData({ step: 1 });
      await job.moveToDelayed(Date.now(), job.token);
      throw new DelayedError();
    },
    { retries: 0 },
  );
  assert.deepEqual(await outcomes(await reaches(await queue.add('a', {}), 'completed')), ['ok']);
});

test('work that is not idempotent is not run again after its worker is lost', async (context) => {
  const { queue, work, start, reaches, keyOf } = setUp(context);
  let calls = 0;
  const hang = () => (calls++, new Promise(() => {}));
  const first = work(hang, { ...transient, idempotent: false });
  const job = await queue.add('charge', {});
  await until(() => calls);
  assert.match(explain(await jobHistory(job)), /attempt 1 is in flight/);
  await first.close(true);
  await admin.del(`${keyOf(job)}:lock`);
  start(retryJobs(hang, { ...transient, idempotent: false }), { lockDuration: 1000 });
  assert.deepEqual(
    [(await reaches(job, 'failed')).failedReason, calls],
    ['the attempt was lost with its worker', 1],
  );
});

test('a job that is retried by hand starts afresh', async (context) => {
  const { queue, work, reaches } = setUp(context);
  let calls = 0;
  work(() => (++calls < 5 ? fail() : 'ok'), { backoff: 0 });
  const job = await reaches(await queue.add('a', {}), 'failed');
  await job.retry();
  assert.deepEqual(await outcomes(await reaches(job, 'completed')), ['HTTP 503 busy', 'ok']);
});

test('the history is bounded, has no secrets, is outside the data, and goes with the job', async (context) => {
  const { queue, work, reaches, keyOf } = setUp(context);
  const data = { key: 'sk_4f9a77' };
  work((job) => Promise.reject(busy(`${job.data.key} at https://u:hunter2@host/ ${'x'.repeat(9000)}`)), {
    retries: 149,
    backoff: 0,
  });
  const job = await reaches(await queue.add('a', data), 'failed', 30_000);
  const stored = await admin.hget(keyOf(job), 'nthchance:history');
  const { attempts, omitted } = summarize(await jobHistory(job));
  assert.deepEqual(
    [attempts, omitted, job.data, /4f9a77|hunter2/.test(stored), stored.length < 40_000],
    [150, 50, data, false, true],
  );
  await job.remove();
  assert.deepEqual([await jobHistory(job), await admin.keys(`${keyOf(job)}*`)], [[], []]);
});

test('a history in format 1 opens whole, and one in a later format is refused by name', async (context) => {
  const { queue, work, reaches, keyOf } = setUp(context);
  const job = await queue.add('a', {});
  const start = Date.now() - 3000;
  const error = {
    name: 'TypeError',
    message: 'fetch failed',
    cause: { name: 'Error', message: 'reset', code: 'ECONNRESET' },
  };
  const records = [
    { start, finish: start + 10, heldFor: 5, error, decision: { retry: true, delay: 1000 } },
    {
      start: start + 2000,
      finish: start + 2020,
      status: 503,
      decision: { retry: true, delay: 500, reason: 'again' },
    },
  ];
  await admin.hset(
    keyOf(job),
    'nthchance:history',
    JSON.stringify({ version: 1, name: 'mail', stalls: 0, omitted: 1, records }),
  );
  assert.deepEqual(
    explain(await jobHistory(job))
      .split('\n')
      .slice(1),
    [
      '  #  held  start   took   outcome                         decision',
      '  1  5 ms  5 ms    10 ms  fetch failed: ECONNRESET reset  retry in 1.00 s',
      '  … 1 attempt not kept',
      '  3  -     2.00 s  20 ms  HTTP 503                        retry in 500 ms (again)',
    ],
  );
  work((_, { number }) => number);
  assert.equal((await reaches(job, 'completed')).returnvalue, 4);
  await admin.hset(keyOf(job), 'nthchance:history', JSON.stringify({ version: 2 }));
  await assert.rejects(jobHistory(job), /is in format 2, of a later release/);
});

test('jobs retry on a Redis Cluster too', { timeout: 60_000 }, async (context) => {
  const cluster = await startCluster();
  const connection = new Cluster([`redis://127.0.0.1:${cluster.port}`]);
  const { queue, work, reaches } = setUp(context, connection);
  work((_, { number }) => (number < 2 ? fail() : 'ok'), { backoff: 0 });
  context.after(() => (connection.disconnect(), cluster.kill()));
  assert.deepEqual(await outcomes(await reaches(await queue.add('a', {}), 'completed')), [
    'HTTP 503 busy',
    'ok',
  ]);
});

test('bad input is refused', async () => {
  assert.throws(() => retryJobs('mail'), /the processor must be a function/);
  assert.throws(() => retryJobs(fail, { attempts: 3 }), /unknown option "attempts"/);
  await assert.rejects(jobHistory({ id: '1' }), /the job must be one from a BullMQ queue on Redis/);
});
