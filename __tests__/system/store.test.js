import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import nthchance, { circuitBreaker, perKey, retry, retryBudget } from 'nthchance';
import { redisStore } from 'nthchance/redis';
import { system } from './support/paths.js';
import { freePort } from './support/ports.js';
import { connectRedis } from './support/redis-clients.js';
import { startRedis } from './support/redis-server.js';

let redis, admin;
before(async () => {
  redis = await startRedis();
  admin = new Redis(redis.port, '127.0.0.1');
});
after(() => (admin?.disconnect(), redis?.kill()));

const disconnect = (client) => (client.destroy ?? client.disconnect).call(client);
const stat = async (name) => Number(new RegExp(`${name}:(\\d+)`).exec(await admin.info('stats'))[1]);
const traffic = async () => (await stat('total_net_input_bytes')) + (await stat('total_net_output_bytes'));

/** A process that makes `attempts` failing attempts, says what it saw, and must end by itself. */
async function cronJob(key, attempts, options = {}) {
  const source = `
    import { Redis } from 'ioredis';
    import { circuitBreaker, retry } from 'nthchance';
    import { redisStore } from 'nthchance/redis';
    const redis = new Redis(${redis.port}, '127.0.0.1', ${JSON.stringify(options)});
    const store = redisStore(redis, '${key}');
    const breaker = circuitBreaker({ store });
    await store.ready();
    console.log(breaker.state);
    await retry(() => Promise.reject(new Error('down')), { retries: ${attempts - 1}, backoff: 0, use: [breaker] }).catch(() => {});
    await store.close();
    redis.disconnect();`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', source], {
    cwd: system,
    timeout: 10_000,
  });
  return stdout.trim();
}

test('a cron job that trips the breaker stops the next one', async () => {
  assert.deepEqual([await cronJob('one', 5), await cronJob('one', 1)], ['closed', 'open']);
});

test('short-lived processes pool their failures, also through a client that nobody connects', async () => {
  const seen = [];
  for (let run = 0; run < 4; run++) seen.push(await cronJob('several', 2, { lazyConnect: true }));
  assert.deepEqual(seen, ['closed', 'closed', 'closed', 'open']);
});

for (const [rule, options] of Object.entries({
  failures: {},
  failureRate: { failureRate: 0.8, minCalls: 5 },
})) {
  test(`by ${rule}, two sick members do not stop a quiet fleet before the healthy have reported`, async (context) => {
    const [healthy, ...sick] = await Promise.all(
      [100, 10, 10].map(async (interval) => {
        const client = await connectRedis('ioredis', redis.port);
        const store = redisStore(client, `quiet by ${rule}`, { interval });
        context.after(() => store.close().then(() => client.disconnect()));
        const breaker = circuitBreaker({ store, ...options });
        await store.ready();
        return breaker;
      }),
    );
    for (const breaker of sick) {
      for (let failures = 0; failures < 5; failures++) {
        await retry(() => Promise.reject(new Error('down')), { retries: 0, use: [breaker] }).catch(() => {});
      }
    }
    for (let calls = 0; calls < 100; calls++, await sleep(5)) await retry(() => 'ok', { use: [healthy] });
    assert.deepEqual([healthy.state, ...sick.map(({ state }) => state)], ['closed', 'open', 'open']);
  });
}

test("a lazyConnect client stays the user's to connect, however late", async (context) => {
  const client = new Redis(redis.port, '127.0.0.1', { lazyConnect: true });
  const store = redisStore(client, 'lazy');
  context.after(() => store.close().then(() => client.disconnect()));
  const breaker = circuitBreaker({ store });
  breaker.open();
  await store.ready();
  assert.deepEqual(
    [await admin.hexists('nthchance:v1:breaker:lazy', 'open_until'), client.status],
    [1, 'wait'],
  );
  await client.connect();
  breaker.reset();
  await sleep(300);
  assert.equal(await admin.hget('nthchance:v1:breaker:lazy', 'open_until'), '0');
  assert.match(await admin.info('clients'), /connected_clients:2\b/);
});

for (const library of ['ioredis', 'node-redis', 'node-redis 4']) {
  test(`with ${library}, 100 idle keys cost under 20 kB/s, and one that comes into use is up to date at once`, async (context) => {
    const client = await connectRedis(library, redis.port);
    const errors = [];
    const stores = Array.from({ length: 100 }, (_, index) =>
      redisStore(client, `${library}.host-${index}.example.com`, { onError: (error) => errors.push(error) }),
    );
    context.after(() => Promise.all(stores.map((store) => store.close())).then(() => disconnect(client)));
    const breakers = stores.map((store) => (retryBudget({ store }), circuitBreaker({ store })));
    await Promise.all(stores.map((store) => store.ready()));
    await admin.script('FLUSH');
    await sleep(2600);
    const before = await traffic();
    await sleep(4800);
    const perSecond = Math.round(((await traffic()) - before) / 4.8);
    context.diagnostic(`${perSecond} bytes a second`);
    assert.ok(perSecond > 1000 && perSecond < 20_000, `${perSecond} bytes a second`);

    const now = (await admin.time())[0] * 1000;
    await admin.hset(`nthchance:v1:breaker:${library}.host-7.example.com`, {
      changed_at: now,
      open_until: now + 60_000,
    });
    await nthchance(() => 1)
      .with({ use: [breakers[7]] })()
      .catch(() => {});
    await sleep(450);
    assert.deepEqual([breakers[7].state, breakers[8].state, errors], ['open', 'closed', []]);
  });
}

test('onError is told once that Redis is paused, and ready() and close() give up after a second', async (context) => {
  const client = await connectRedis('ioredis', redis.port);
  context.after(() => (redis.resume(), client.disconnect()));
  await client.ping();
  redis.pause();
  const errors = [];
  const store = redisStore(client, 'paused', { onError: (error) => errors.push(error.message) });
  circuitBreaker({ store }).open();
  for (const step of ['ready', 'close']) {
    const start = performance.now();
    await store[step]();
    assert.ok(
      Math.abs(performance.now() - start - 1200) < 300,
      `${step} took ${performance.now() - start} ms`,
    );
    await sleep(600);
  }
  assert.deepEqual(errors, [
    'nthchance: Redis has not answered for 1000 ms, so nthchance:v1:breaker:paused is not shared',
  ]);
});

test('onError is told that Redis is dead', async (context) => {
  const client = await connectRedis('ioredis', await freePort());
  const errors = [];
  const store = redisStore(client, 'dead', { onError: (error) => errors.push(error.message) });
  context.after(() => store.close().then(() => client.disconnect()));
  retryBudget({ store });
  await sleep(1600);
  assert.deepEqual(errors, [
    'nthchance: Redis has not been connected for 1000 ms, so nthchance:v1:budget:dead is not shared',
  ]);
});

test('a key of the wrong type fails alone', async (context) => {
  const client = await connectRedis('node-redis', redis.port);
  await admin.set('nthchance:v1:budget:taken', 'text');
  const errors = [];
  const store = redisStore(client, 'taken', { onError: (error) => errors.push(error.message) });
  context.after(() => store.close().then(() => disconnect(client)));
  retryBudget({ store });
  circuitBreaker({ store }).open();
  await store.ready();
  assert.match(errors[0], /^nthchance: nthchance:v1:budget:taken: .*WRONGTYPE/);
  assert.equal(await admin.hexists('nthchance:v1:breaker:taken', 'open_until'), 1);
});

test('a key that perKey forgets stops syncing, with no further call', async (context) => {
  const client = await connectRedis('ioredis', redis.port);
  context.after(() => client.disconnect());
  const use = [perKey((key) => [circuitBreaker({ store: redisStore(client, key) })], { idle: 500 })];
  await nthchance(() => 1).with({ name: 'forgotten', use })();
  await sleep(900);
  const before = await stat('total_commands_processed');
  await sleep(600);
  assert.equal((await stat('total_commands_processed')) - before, 1);
  assert.deepEqual(
    [await admin.exists('nthchance:v1:breaker:forgotten'), client.listenerCount('ready')],
    [1, 0],
  );
});
