// The same jobs on plain BullMQ and through retryJobs, with one fault at each of the worker's exchanges with Redis in turn.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { summarize, ThrottledError, transient } from 'nthchance';
import { createClient } from 'redis';
import { busy, loadBullmq, until } from './support/queues.js';
import { startProxy } from './support/redis-proxy.js';
import { startRedis } from './support/redis-server.js';

let redis, admin;
before(async () => {
  redis = await startRedis();
  admin = new Redis(redis.port, '127.0.0.1');
});
after(() => (admin?.disconnect(), redis?.kill()));

const FAULTS = ['error', 'lost reply', 'dropped connection', 'lost lock'];

const refused = () =>
  Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED', syscall: 'connect' });

/** Refuses the first attempt, and holds the next for a moment. */
function gate() {
  let calls = 0;
  return {
    beforeAttempt() {
      if (!calls++) throw new ThrottledError();
      return sleep(20);
    },
  };
}

/** `errors` are those of the first calls. Each later call does the work. */
const JOBS = {
  'has no retries': { attempts: 1, errors: [] },
  'needs all its retries': { attempts: 3, errors: [busy, busy] },
  'is not idempotent': { attempts: 3, errors: [], idempotent: false },
  'is not idempotent, and at first cannot connect': { attempts: 2, errors: [refused], idempotent: false },
  'is not idempotent, and is refused and then held': {
    attempts: 1,
    errors: [],
    idempotent: false,
    plugin: gate,
  },
};

const sha1 = (text) => createHash('sha1').update(text).digest('hex');

/** Gives the function that names an exchange which takes, stores or moves a job. */
function namerFor(alias) {
  const scripts = Object.values(createRequire(import.meta.url)(`${alias}/dist/cjs/scripts`));
  const names = new Map(scripts.map(({ name, content }) => [sha1(content), name]));
  return ([command, script, , , second, action]) => {
    if (!/^eval/i.test(command)) return undefined;
    const name = names.get(command.length === 4 ? sha1(script) : script);
    if (name) return /^(moveTo|retryJob)/.test(name) ? name : undefined;
    return second?.endsWith(':lock') ? `our ${action}` : undefined;
  };
}

let trials = 0;

/** Runs one job to its end. `at` names an exchange, such as "moveToDelayed 2". */
async function trial({ bullmq, nameOf, connect }, kind, isOurs, fault, at) {
  const { attempts, errors, idempotent, plugin } = JOBS[kind];
  const queue = new bullmq.Queue(`trial${++trials}`, { connection: { host: '127.0.0.1', port: redis.port } });
  const job = await queue.add('a', {}, { attempts, backoff: 10 });
  const exchanges = [];
  const proxy = await startProxy(redis.port, async (words) => {
    const name = nameOf(words);
    if (!name) return undefined;
    exchanges.push(`${name} ${exchanges.filter((earlier) => earlier.startsWith(`${name} `)).length + 1}`);
    if (exchanges.at(-1) !== at) return undefined;
    if (fault === 'lost lock') await admin.del(`${queue.toKey(job.id)}:lock`);
    return fault;
  });

  let [calls, done] = [0, 0];
  async function work() {
    if (calls++ < errors.length) throw errors[calls - 1]();
    done++;
    return 'sent';
  }
  const options = { ...transient, retries: attempts - 1, backoff: 10, idempotent, use: plugin && [plugin()] };
  const [connection, disconnect] = await connect(proxy.port);
  const worker = new bullmq.Worker(queue.name, isOurs ? bullmq.retryJobs(work, options) : work, {
    connection,
    lockDuration: 4000,
    stalledInterval: 250,
    runRetryDelay: 50,
    drainDelay: 1,
  }).on('error', () => {});
  try {
    await until(() => admin.hexists(queue.toKey(job.id), 'finishedOn'), 60_000);
    const { returnvalue, failedReason } = await queue.getJob(job.id);
    const isCompleted = (await job.isCompleted()) && returnvalue === 'sent';
    const { status } = isOurs ? summarize(await bullmq.jobHistory(job)) : {};
    return { isCompleted, failedReason, status, done, exchanges };
  } catch (cause) {
    throw new Error(`a job that ${kind}, with ${fault} at ${at}, did not end: ${exchanges.join(', ')}`, {
      cause,
    });
  } finally {
    await Promise.all([worker.close(true), queue.close()]);
    disconnect?.();
    proxy.close();
  }
}

async function inParallel(tasks) {
  const waiting = [...tasks];
  const lane = async () => {
    while (waiting.length) await waiting.shift()();
  };
  await Promise.all(Array.from({ length: 24 }, lane));
}

const byIoredis = (port) => [{ host: '127.0.0.1', port, retryStrategy: () => 20 }];
async function byNodeRedis(port, { createNodeRedisClient }) {
  const client = createClient({ socket: { host: '127.0.0.1', port, reconnectStrategy: 20 } });
  await client.on('error', () => {}).connect();
  // The worker makes a second connection from it, and stops listening to both when it closes.
  const adapters = [];
  const keep = (adapter) => (adapters.push(adapter), adapter.on('error', () => {}));
  const main = keep(createNodeRedisClient(client));
  const duplicate = main.duplicate.bind(main);
  main.duplicate = (...args) => keep(duplicate(...args));
  return [main, () => adapters.forEach((adapter) => adapter.disconnect())];
}

for (const [name, alias, driver] of [
  ['BullMQ 6', 'bullmq', byIoredis],
  ['BullMQ 6 with node-redis', 'bullmq', byNodeRedis],
  ['BullMQ 5', 'bullmq5', byIoredis],
]) {
  test(`on ${name}, no fault loses a job that plain BullMQ completes, or repeats unsafe work`, async (context) => {
    const bullmq = await loadBullmq(alias);
    const setting = { bullmq, nameOf: namerFor(alias), connect: (port) => driver(port, bullmq) };
    const cases = [];
    await inParallel(
      Object.keys(JOBS).map((kind) => async () => {
        const [plain, ours] = await Promise.all([false, true].map((isOurs) => trial(setting, kind, isOurs)));
        assert.deepEqual(
          [plain.isCompleted, ours.isCompleted, ours.exchanges.includes('our save 1')],
          [true, true, true],
        );
        // How often an idle worker asks for a job is a matter of timing.
        for (const at of ours.exchanges.filter((exchange) => !/^moveToActive (?![12]$)/.test(exchange))) {
          for (const fault of FAULTS) cases.push({ kind, fault, at, faultless: plain });
        }
      }),
    );

    const wrong = [];
    let repeatedByPlain = 0;
    await inParallel(
      cases.map(({ kind, fault, at, faultless }) => async () => {
        // An exchange that only we make is held against plain BullMQ with no fault at all.
        const plain = faultless.exchanges.includes(at)
          ? await trial(setting, kind, false, fault, at)
          : faultless;
        const ours = await trial(setting, kind, true, fault, at);
        const isUnsafe = JOBS[kind].idempotent === false;
        if (isUnsafe && plain.done > 1) repeatedByPlain++;
        const problem = [
          !ours.exchanges.includes(at) && !at.startsWith('moveToActive') && 'the fault was never put in',
          plain.isCompleted && !ours.isCompleted && `it failed: ${ours.failedReason}`,
          isUnsafe && ours.done > 1 && `its work was done ${ours.done} times`,
          ours.status !== (ours.isCompleted ? 'succeeded' : 'failed') && `its history says ${ours.status}`,
        ].find(Boolean);
        if (problem) wrong.push(`a job that ${kind}, with ${fault} at ${at}: ${problem}`);
      }),
    );
    context.diagnostic(
      `${cases.length} cases. In ${repeatedByPlain}, plain BullMQ repeated work that is not idempotent`,
    );
    assert.deepEqual(wrong, []);
    assert.ok(repeatedByPlain > 0, 'the faults do no harm even to plain BullMQ');
  });
}
