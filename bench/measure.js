// Takes one measure of one contender, in a process of its own, and prints it as JSON.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { contenders } from './contenders.js';
import { paths } from './paths.js';
import { percentile } from './report.js';

const [measure, contender, size] = process.argv.slice(2);
const wrap = await contenders[contender]?.();
const HOUR = 3_600_000;

// One error for all, so that the figures are the library's and not those of capturing stacks.
const error = new Error('down');
const succeed = async () => 1;
const fail = () => Promise.reject(error);
const ignore = () => {};

async function heap() {
  await nextTurn();
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function repeat(call, times) {
  for (let index = 0; index < times; index++) await call();
}

/** The median over batches, after a warm-up, in nanoseconds per call. */
async function timePerCall(call, batch, duration) {
  const samples = [];
  for (const start = performance.now(); performance.now() - start < 2 * duration;) {
    const before = performance.now();
    await repeat(call, batch);
    if (before - start > duration) samples.push(((performance.now() - before) * 1e6) / batch);
  }
  return percentile(samples, 0.5);
}

const measures = {
  success: () => timePerCall(wrap(succeed, { delay: 1000 }), 10_000, 500),

  ours: async () => timePerCall(await paths[contender].ours(), 2000, 400),
  peer: async () => timePerCall(await paths[contender].peer(), 2000, 400),

  async recovery() {
    let attempts = 0;
    const call = wrap(() => (++attempts % 3 ? fail() : succeed()), { delay: 0 });
    let yields = false;
    setImmediate(() => (yields = true));
    await call();
    return { yields, time: await timePerCall(call, 20, 300) };
  },

  async waiting() {
    const call = wrap(fail, { delay: HOUR });
    const results = Array(100_000).fill(null);
    const before = await heap();
    results.forEach((_, index) => (results[index] = call()));
    return ((await heap()) - before) / results.length;
  },

  async abort() {
    let warnings = 0;
    process.on('warning', () => warnings++);
    async function startAndAbort(calls) {
      const controller = new AbortController();
      const call = wrap(fail, { delay: HOUR, signal: controller.signal });
      await heap();
      const start = performance.now();
      const results = Array.from({ length: calls }, () => call().catch(ignore));
      await nextTurn();
      controller.abort();
      await Promise.all(results);
      return performance.now() - start;
    }
    await startAndAbort(5000);
    return { time: await startAndAbort(Number(size)), warnings };
  },

  async hold() {
    const { nthchance, throttle } = await import('../dist/node/index.js');
    async function holdAndAbort(calls) {
      const call = nthchance(succeed).with({ use: [throttle({ rate: 1, per: HOUR })] });
      await heap();
      const start = performance.now();
      const results = Array.from({ length: calls }, () => call().catch(ignore));
      call.abort(error);
      await Promise.all(results);
      return performance.now() - start;
    }
    await holdAndAbort(5000);
    return holdAndAbort(Number(size));
  },

  async manyCalls() {
    const call = wrap(succeed, { delay: 1000 });
    await repeat(call, 50_000);
    const before = await heap();
    await repeat(call, 1_000_000);
    return (await heap()) - before;
  },

  async manyAttempts() {
    const { retry } = await import('../dist/node/index.js');
    const heaps = [];
    const onRetry = async ({ attempt }) => [50_000, 1_050_000].includes(attempt) && heaps.push(await heap());
    await retry(fail, { retries: 1_050_000, backoff: 0, totalTimeout: Infinity, onRetry }).catch(ignore);
    return heaps[1] - heaps[0];
  },
};

process.stdout.write(JSON.stringify(await measures[measure]()), () => process.exit());
