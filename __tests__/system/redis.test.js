import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { startMember, sum, untilAll } from './support/fleet.js';
import { startRedis } from './support/redis-server.js';

for (const library of ['ioredis', 'node-redis']) {
  describe(`four processes with ${library}`, { timeout: 120_000 }, () => {
    let redis;
    let fleet = [];
    const all = (...command) => Promise.all(fleet.map((member) => member(...command)));
    const join = (...args) => all('join', ...args).then(() => sleep(600));

    async function inspect(look) {
      const client = new Redis(redis.port, '127.0.0.1');
      return look(client).finally(() => client.disconnect());
    }

    async function assertOneBudget(context, shapes) {
      const results = await Promise.all(shapes.map((shape, index) => fleet[index]('outage', ...shape)));
      const [retries, budget] = [sum(results, 'retries'), sum(results, 'calls') / 5 + 100];
      context.diagnostic(`${retries} retries on a budget of ${budget}`);
      assert.ok(Math.abs(retries - budget) <= budget / 10, `${retries} retries on a budget of ${budget}`);
    }

    before(async () => {
      redis = await startRedis();
      fleet = await Promise.all(
        [-3_600_000, 0, 5000, 86_400_000].map((skew) => startMember(library, redis.port, skew)),
      );
    });
    after(async () => {
      fleet.forEach((member) => member.stop());
      await redis?.kill();
    });

    test('when two fail the others stop within a second, and one probe closes it for all', async (context) => {
      await join('trip', 1500);
      await Promise.all([fleet[0]('fail', 3), fleet[1]('fail', 2)]);
      context.diagnostic(`all stopped after ${Math.round(await untilAll(fleet, 'state', 'open', 1000))} ms`);
      assert.deepEqual(await all('call'), Array(4).fill('CircuitOpenError'));
      assert.ok((await untilAll(fleet, 'state', 'half-open', 2500)) > 400);
      assert.equal(await fleet[3]('call'), 'ok');
      await untilAll(fleet, 'state', 'closed', 1000);
    });

    const loads = {
      'an even load': [
        [100, 5],
        [100, 5],
        [100, 5],
        [100, 5],
      ],
      'one busy process': [
        [300, 2],
        [1, 1],
        [1, 1],
        [1, 1],
      ],
      'a sudden burst': [
        [75, 20],
        [75, 20],
        [75, 20],
        [75, 20],
      ],
    };
    for (const [name, shapes] of Object.entries(loads)) {
      test(`under ${name}, the fleet's retries stay within 10% of the one budget`, async (context) => {
        await join(name);
        await assertOneBudget(context, shapes);
      });
    }

    const outages = {
      killed: [() => redis.kill(), async () => (redis = await startRedis(redis.port))],
      paused: [() => redis.pause(), () => redis.resume()],
    };
    for (const [name, [begin, end]] of Object.entries(outages)) {
      test(`with Redis ${name}, no call fails or waits, nothing piles up, and sharing resumes`, async (context) => {
        await join(name);
        const traffic = all('traffic', 3000);
        await sleep(500);
        await begin();
        try {
          const results = await traffic;
          assert.ok(sum(results, 'calls') > 400);
          assert.equal(sum(results, 'failedOrHeldUp'), 0);
          // One for each of the two plugins, and as many again that a lost connection took with it.
          assert.ok(results.every(({ mostOutstanding }) => mostOutstanding <= 4));
          await fleet[0]('open');
          await sleep(500);
          assert.deepEqual(await all('state'), ['open', 'closed', 'closed', 'closed']);
        } finally {
          await end();
        }
        await untilAll(fleet, 'state', 'open', 10_000);
        await fleet[2]('reset');
        await untilAll(fleet, 'state', 'closed', 1000);
        const reporting = await inspect((client) => client.hvals(`nthchance:v1:budget:${name}`));
        context.diagnostic(`${reporting.length} processes report again`);
        assert.equal(reporting.length, 4);
      });
    }

    test('cut off from Redis, the fleet still keeps to one budget', async (context) => {
      await join('cut off');
      redis.pause();
      await sleep(1300);
      await assertOneBudget(context, loads['an even load']).finally(() => redis.resume());
    });

    test('keys are written in format 1, and expire', async () => {
      await join('format');
      await fleet[0]('open');
      await fleet[0]('outage', 1, 1);
      await sleep(500);
      await inspect(async (client) => {
        assert.deepEqual((await client.keys('*format')).sort(), [
          'nthchance:v1:breaker:format',
          'nthchance:v1:budget:format',
        ]);
        const { changed_at, open_until, ...members } = await client.hgetall('nthchance:v1:breaker:format');
        assert.equal(open_until - changed_at, 60_000);
        assert.equal(
          Object.entries(members).filter((entry) => /^m:\w{16},\d+( \d+){8}$/.test(entry)).length,
          4,
        );
        const reports = (await client.hvals('nthchance:v1:budget:format')).map((report) =>
          report.replace(/ \d{13} \d{13}$/, ''),
        );
        assert.deepEqual(reports.sort(), ['0 0', '0 0', '0 0', '1 2']);
        for (const key of await client.keys('*')) assert.notEqual(await client.pttl(key), -1);
      });
    });

    test('keys in format 1 are read, and reports that have lapsed are dropped', async () => {
      await inspect(async (client) => {
        const now = (await client.time())[0] * 1000;
        await client.hset('nthchance:v1:breaker:stored', { changed_at: now, open_until: now + 60_000 });
        await client.hset('nthchance:v1:budget:stored', {
          spent: `10 500 ${now} ${now + 60_000}`,
          lapsed: `9000 0 ${now} ${now}`,
        });
        await join('stored');
        assert.deepEqual(await all('state'), Array(4).fill('open'));
        assert.equal(sum(await all('outage', 1, 5), 'retries'), 0);
        assert.equal(await client.hexists('nthchance:v1:budget:stored', 'lapsed'), 0);
      });
    });
  });
}
