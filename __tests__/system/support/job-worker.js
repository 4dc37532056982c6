// A worker process. Each job's data says what its attempts do. After any message, attempts report themselves and hang.
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'bullmq';
import { transient } from 'nthchance';
import { retryJobs } from 'nthchance/bullmq';

const [queue, port, skew] = process.argv.slice(2);
process.on('disconnect', () => process.exit());
const realNow = Date.now;
Date.now = () => realNow() + Number(skew);

let shouldHang = false;
process.on('message', () => (shouldHang = true));

async function work(job, { number }) {
  if (job.data.kills) process.kill(process.pid, 'SIGKILL');
  // A second account of the attempts, which owes nothing to the history.
  await job.log(String(number));
  if (shouldHang) await new Promise(() => process.send({ id: job.id, number }));
  await sleep(40);
  if (number <= job.data.failures) throw Object.assign(new Error(`failure ${number}`), { status: 503 });
  return number;
}

const options = {
  connection: { host: '127.0.0.1', port },
  concurrency: 15,
  lockDuration: 2000,
  stalledInterval: 500,
  maxStalledCount: 99,
};
await new Worker(
  queue,
  retryJobs(work, { ...transient, retries: 4, backoff: 50, jitter: 0 }),
  options,
).waitUntilReady();
process.send('ready');
