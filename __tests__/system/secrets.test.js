import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Queue, Worker } from 'bullmq';
import { jobHistory, retryJobs } from 'nthchance/bullmq';
import { startRedis } from './support/redis-server.js';

test(
  "a credential that an error quotes is not stored in a job's history",
  { timeout: 30_000 },
  async (context) => {
    const redis = await startRedis();
    const connection = { host: '127.0.0.1', port: redis.port };
    const queue = new Queue('mail', { connection });
    const messages = [
      '{"url":"https://a.test/x?page=2","headers":{"authorization":"Bearer made-up-1"}}',
      'refused password=made-up-2',
    ];
    const send = retryJobs(
      (_job, { number }) => {
        if (number <= messages.length) throw new Error(messages[number - 1]);
      },
      { backoff: 1, retryIf: () => true },
    );
    const worker = new Worker(queue.name, send, { connection });
    context.after(() => Promise.all([worker.close(), queue.close()]).finally(() => redis.kill()));

    const completed = once(worker, 'completed');
    const job = await queue.add('send', { field: 'password' });
    await completed;
    const records = await jobHistory(job);
    assert.deepEqual(
      records.map(({ error }) => error?.message),
      [
        '{"url":"https://a.test/x?[hidden]","headers":{"authorization":"Bearer [hidden]"}}',
        'refused [hidden]=[hidden]',
        undefined,
      ],
    );
  },
);
