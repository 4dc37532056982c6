// One process of a fleet. It runs the commands that its parent sends, and ends when the parent lets go.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import nthchance, { circuitBreaker, retryBudget } from 'nthchance';
import { redisStore } from 'nthchance/redis';

const [library, port, skew] = process.argv.slice(2);
process.on('disconnect', () => process.exit());

// No two machines agree on the time.
const realNow = Date.now;
Date.now = () => realNow() + Number(skew);

const client =
  library === 'ioredis'
    ? new (await import('ioredis')).Redis(port, '127.0.0.1')
    : (await import('redis')).createClient({ url: `redis://127.0.0.1:${port}` });
client.on('error', () => {});
if (library !== 'ioredis') await client.connect();

let outstanding = 0;
let mostOutstanding = 0;
const evaluate = client.eval.bind(client);
client.eval = (...args) => {
  mostOutstanding = Math.max(mostOutstanding, ++outstanding);
  return evaluate(...args).finally(() => outstanding--);
};

let store, budget, breaker;
const down = () => Promise.reject(new Error('down'));

const commands = {
  join(key, cooldown = 60_000) {
    store?.close();
    store = redisStore(client, key);
    budget = retryBudget({ store });
    breaker = circuitBreaker({ store, cooldown });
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

  state: () => breaker.state,
  open: () => breaker.open(),
  reset: () => breaker.reset(),
};

process.on('message', async ([name, ...args]) => process.send({ result: await commands[name](...args) }));
process.send({});
