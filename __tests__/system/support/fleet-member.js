// One process of a fleet. It runs the commands that its parent sends, and ends when the parent lets go.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { connectRedis } from './redis-clients.js';

const [library, port, skew, release = 'nthchance'] = process.argv.slice(2);
process.on('disconnect', () => process.exit());
const { nthchance, circuitBreaker, retryBudget, throttle, transient } = await import(release);
const { redisStore } = await import(release === 'nthchance' ? 'nthchance/redis' : release);

// No two machines agree on the time.
const realNow = Date.now;
Date.now = () => realNow() + Number(skew);

const client = await connectRedis(library, port);

let outstanding = 0;
let mostOutstanding = 0;
for (const method of ['eval', 'evalsha', 'evalSha'].filter((name) => client[name])) {
  const evaluate = client[method].bind(client);
  client[method] = (...args) => {
    mostOutstanding = Math.max(mostOutstanding, ++outstanding);
    return evaluate(...args).finally(() => outstanding--);
  };
}

let store, budget, breaker, limiter;
const down = () => Promise.reject(new Error('down'));

const commands = {
  async join(key, cooldown = 60_000, options = {}) {
    await store?.close();
    store = redisStore(client, key);
    budget = retryBudget({ store });
    breaker = circuitBreaker({ store, cooldown, ...options.breaker });
    if (options.throttle) limiter = throttle({ store, ...options.throttle });
    mostOutstanding = 0;
  },

  /** Makes one call through the breaker, and says how it ended. */
  call(fails) {
    const call = nthchance(fails ? down : () => 'ok').with({ retries: 9, backoff: 0, use: [breaker] });
    return call().catch((error) => error.name);
  },

  /** Makes bursts of calls that all fail, 20 ms apart, and counts what the budget lets through. */
  async outage(bursts, size) {
    const call = nthchance(down).with({ backoff: 10, use: [budget] });
    const runs = [];
    for (let burst = 0; burst < bursts; burst++, await sleep(20)) {
      for (let index = 0; index < size; index++) runs.push(call.start());
      runs.slice(-size).forEach((run) => run.result.catch(() => {}));
    }
    await Promise.allSettled(runs.map((run) => run.result));
    return { calls: runs.length, retries: runs.reduce((sum, run) => sum + run.attempt - 1, 0) };
  },

  /** Makes healthy calls for a while. One that has not settled within its own turn waited on something. */
  async traffic(duration) {
    const call = nthchance(() => 'ok').with({ use: [budget, breaker] });
    const counts = { calls: 0, failedOrHeldUp: 0 };
    for (const end = performance.now() + duration; performance.now() < end; await sleep(2)) {
      counts.calls++;
      if ((await Promise.race([call().catch(String), nextTurn()])) !== 'ok') counts.failedOrHeldUp++;
    }
    return { ...counts, mostOutstanding };
  },

  /** Makes so many attempts through the breaker that all fail. */
  async fail(times) {
    const call = nthchance(down).with({ retries: 0, use: [breaker] });
    while (times--) await call().catch(() => {});
  },

  /** Calls through the breaker every `gap` ms, and gives the share of calls that succeed. */
  async work(duration, isSick, gap = 10) {
    const call = nthchance(isSick ? down : () => sleep(2, true)).with({ backoff: 0, use: [breaker] });
    const results = [];
    for (const end = performance.now() + duration; performance.now() < end; await sleep(gap)) {
      results.push(await call().catch(() => false));
    }
    return results.filter(Boolean).length / results.length;
  },

  /** Makes calls through the throttle at an even pace, and gives the real times at which attempts started. */
  async demand(duration, perSecond) {
    const starts = [];
    const call = nthchance(() => sleep(5, starts.push(realNow()))).with({ use: [limiter] });
    const start = performance.now();
    for (let made = 0; performance.now() - start < duration; await sleep(5)) {
      for (; made < ((performance.now() - start) * perSecond) / 1000; made++) call().catch(() => {});
    }
    call.abort();
    return starts;
  },

  /** Makes one call through the throttle, which is told to wait if `hint` is given. Gives how long it was held. */
  async throttled(hint) {
    const work = () => hint && Promise.reject({ status: 429, headers: { 'retry-after-ms': hint } });
    const run = nthchance(work)
      .with({ ...transient, retries: 0, use: [limiter] })
      .start();
    await run.result.catch(() => {});
    return run.last.heldFor ?? 0;
  },

  state: () => breaker.state,
  open: () => breaker.open(),
  reset: () => breaker.reset(),
};

process.on('message', async ([name, ...args]) => process.send({ result: await commands[name](...args) }));
process.send({});
