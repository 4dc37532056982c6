// The store through a failover, and under a client's keyPrefix.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { after, before, describe, test } from 'node:test';
import { Cluster, Redis } from 'ioredis';
import * as core from 'nthchance';
import { redisStore } from 'nthchance/redis';
import { createClient, createCluster } from 'redis';
import { fail, until } from './support/queues.js';
import { startCluster, startRedis } from './support/redis-server.js';
import { buildRelease } from './support/releases.js';

const current = { ...core, redisStore };

test("after a failover, ioredis's reconnectOnError takes the store to the new primary", async (context) => {
  const servers = [await startRedis(), await startRedis()];
  const admins = servers.map(({ port }) => new Redis(port, '127.0.0.1'));
  // As a name in DNS does: new connections go to the primary, and those that are open stay where they are.
  let primary = 0;
  const address = createServer((socket) => {
    const upstream = connect(servers[primary].port, '127.0.0.1').on('error', () => {});
    socket
      .on('error', () => {})
      .pipe(upstream)
      .pipe(socket);
  });
  await once(address.listen(0, '127.0.0.1'), 'listening');
  const client = new Redis(address.address().port, '127.0.0.1', {
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  });
  const store = redisStore(client, 'failover');
  context.after(async () => {
    await store.close();
    for (const each of [client, ...admins]) each.disconnect();
    address.close();
    await Promise.all(servers.map((server) => server.kill()));
  });
  const breaker = core.circuitBreaker({ store });
  await until(() => admins[0].exists('nthchance:v1:breaker:failover'));
  primary = 1;
  await admins[0].replicaof('127.0.0.1', servers[1].port);
  breaker.open();
  await until(() => admins[1].hexists('nthchance:v1:breaker:failover', 'open_until'));
});

describe('with a keyPrefix', () => {
  let single, cluster;
  before(async () => ([single, cluster] = [await startRedis(), await startCluster()]));
  after(() => Promise.all([single?.kill(), cluster?.kill()]));

  const urlOf = ({ port }) => `redis://127.0.0.1:${port}`;
  const clients = {
    ioredis: (keyPrefix) => new Redis(urlOf(single), { keyPrefix }),
    'ioredis cluster': (keyPrefix) => new Cluster([urlOf(cluster)], { keyPrefix }),
    'node-redis': (keyPrefix) => createClient({ url: urlOf(single), keyPrefix }).connect(),
    'node-redis cluster': (keyPrefix) =>
      createCluster({ rootNodes: [{ url: urlOf(cluster) }], keyPrefix }).connect(),
  };

  async function storeOf(context, release, key, prefix, library = 'node-redis cluster') {
    const client = await clients[library](prefix);
    if (library.startsWith('ioredis')) await client.ping();
    const store = release.redisStore(client, key, { interval: 20 });
    context.after(async () => (await store.close(), (client.destroy ?? client.disconnect).call(client)));
    return store;
  }
  async function breakerOf(context, release, ...rest) {
    const store = await storeOf(context, release, ...rest);
    const breaker = release.circuitBreaker({ store, cooldown: 60_000 });
    await store.ready?.();
    return breaker;
  }

  for (const library of Object.keys(clients)) {
    for (const [failing, healthy] of [
      ['staging:', 'production:'],
      ['staging:', undefined],
      [undefined, 'production:'],
    ]) {
      test(`${library} keeps the breaker of ${failing ?? 'no prefix'} from ${healthy ?? 'no prefix'}`, async (context) => {
        const join = (prefix) => breakerOf(context, current, context.name, prefix, library);
        const [first, second, other] = [await join(failing), await join(failing), await join(healthy)];
        first.open();
        await until(() => second.state === 'open');
        assert.deepEqual([other.state, (await join(healthy)).state], ['closed', 'closed']);
      });
    }
  }

  test("node-redis's cluster client obeys the breaker that 702b01d keeps without the prefix, and can close it", async (context) => {
    const released = await import(buildRelease('702b01d'));
    const old = await breakerOf(context, released, 'breaker', 'production:');
    const running = await breakerOf(context, current, 'breaker', 'production:');
    old.open();
    await until(() => running.state === 'open');
    const started = await breakerOf(context, current, 'breaker', 'production:');
    assert.equal(started.state, 'open');
    started.reset();
    await until(() => running.state === 'closed');
    assert.deepEqual(
      [(await breakerOf(context, current, 'breaker', 'production:')).state, old.state],
      ['closed', 'open'],
    );
  });

  test('it also obeys the pause and the spent budget of 702b01d', async (context) => {
    const released = await import(buildRelease('702b01d'));
    const oldStore = await storeOf(context, released, 'rest', 'production:');
    const [oldBudget, oldThrottle] = [
      released.retryBudget({ store: oldStore }),
      released.throttle({ store: oldStore }),
    ];
    await oldStore.ready();
    const spend = async ({ retry }, budget) => {
      let attempts = 0;
      await retry(() => (attempts++, fail()), { retries: 500, backoff: 0, use: [budget] }).catch(() => {});
      return attempts;
    };
    assert.ok((await spend(released, oldBudget)) > 5);
    const hint = { status: 429, headers: { 'retry-after': '60' } };
    await released.retry(() => Promise.reject(hint), { retries: 0, use: [oldThrottle] }).catch(() => {});
    await oldStore.close();

    const store = await storeOf(context, current, 'rest', 'production:');
    const [budget, throttle] = [core.retryBudget({ store }), core.throttle({ store })];
    await store.ready();
    assert.ok((await spend(current, budget)) <= 2);
    await assert.rejects(
      core.retry(() => 'sent', { deadline: 5000, use: [throttle] }),
      ({ wait }) => wait > 30_000,
    );
  });
});
