import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startMember, sum, untilAll } from './support/fleet.js';
import { startCluster, startRedis } from './support/redis-server.js';
import { buildRelease } from './support/releases.js';

/** Starts a server and a member for each of `members()`, for the tests of one `describe`. */
function useFleet(start, members) {
  const fleet = {
    all: (...command) => Promise.all(fleet.members.map((member) => member(...command))),
    join: (...args) => fleet.all('join', ...args).then(() => sleep(700)),
  };
  before(async () => {
    fleet.redis = await start();
    fleet.members = await Promise.all(
      members().map(([library, ...rest]) => startMember(library, fleet.redis.port, ...rest)),
    );
  });
  after(async () => {
    fleet.members?.forEach((member) => member.stop());
    await fleet.redis?.kill();
  });
  return fleet;
}

const mixed = (count) =>
  Array.from({ length: count }, (_, index) => [index % 2 ? 'ioredis' : 'node-redis', index * 60_000]);

describe('a breaker in five processes', { timeout: 120_000 }, () => {
  const fleet = useFleet(startRedis, () => mixed(5));

  for (const [name, sick, gap, breaker] of [
    ['one sick member', 1, 10],
    ['one sick member in a quiet fleet', 1, 700],
    ['one sick member, by failure rate', 1, 10, { failureRate: 0.2 }],
    ['two sick members', 2, 10],
  ]) {
    test(`with ${name}, the others complete at least 95% of their calls`, async (context) => {
      await fleet.join(name, 500, { breaker });
      const shares = await Promise.all(
        fleet.members.map((member, index) => member('work', 3000, index < sick, index < sick ? 1 : gap)),
      );
      context.diagnostic(`the healthy members completed ${shares.slice(sick)}`);
      assert.ok(
        shares.slice(sick).every((share) => share >= 0.95),
        String(shares),
      );
      assert.notEqual(await fleet.members[0]('state'), 'closed');
    });
  }

  for (const [name, failures, breaker] of [
    ['each has seen enough', 5],
    ['none has seen enough', 2],
    ['none has seen enough for its failure rate', 8, { failureRate: 0.5, minCalls: 30 }],
  ]) {
    test(`in an outage of which ${name}, all stop within a second, also one that has seen nothing`, async (context) => {
      await fleet.join(name, 60_000, { breaker });
      await fleet.all('work', 30, false, 15);
      await Promise.all(fleet.members.slice(1).map((member) => member('fail', failures)));
      context.diagnostic(
        `all stopped after ${Math.round(await untilAll(fleet.members, 'state', 'open', 1000))} ms`,
      );
    });
  }

  test('after an outage, the probe of a member that is still sick does not keep the others out', async () => {
    await fleet.join('probe', 1000);
    await fleet.members[1]('open');
    await untilAll(fleet.members, 'state', 'half-open', 3000);
    await fleet.members[0]('fail', 1);
    await sleep(500);
    assert.equal(await fleet.members[2]('call'), 'ok');
    await untilAll(fleet.members, 'state', 'closed', 1000);
  });
});

describe('a throttle with a rate of 100 in four processes', { timeout: 120_000 }, () => {
  const fleet = useFleet(startRedis, () => mixed(4));
  const join = (key) => fleet.join(key, 60_000, { throttle: { rate: 100 } });

  /** Looks at the last four of six seconds, after the shares have settled. */
  async function assertRate(context, demands) {
    const from = Date.now() + 1900;
    const starts = await Promise.all(
      demands.map((demand, index) => fleet.members[index]('demand', 6000, demand)),
    );
    const within = (start, length) =>
      starts.flat().filter((time) => time >= start && time < start + length).length;
    const rate = within(from, 4000) / 4;
    const busiest = Math.max(
      ...starts
        .flat()
        .filter((time) => time >= from)
        .map((time) => within(time, 1000)),
    );
    context.diagnostic(`${rate} a second, and ${busiest} in the busiest`);
    assert.ok(rate >= 90 && busiest <= 110, `${rate} a second, and ${busiest} in the busiest`);
    return starts.map((times) => times.length / 6);
  }

  test('even demand', (context) => join('even').then(() => assertRate(context, [60, 60, 60, 60])));

  test('uneven demand, where the light members get all that they ask for', async (context) => {
    await join('uneven');
    const [, light] = await assertRate(context, [300, 10, 2, 0]);
    assert.ok(light >= 9, String(light));
  });

  test('with Redis gone they keep to their shares', async (context) => {
    await join('gone');
    const pausing = sleep(1500).then(fleet.redis.pause);
    await assertRate(context, [300, 60, 10, 0]).finally(() => pausing.then(fleet.redis.resume));
  });

  test('a hint that one member gets pauses all', async () => {
    await join('hint');
    await fleet.members[0]('throttled', 2000);
    await sleep(500);
    const holds = await fleet.all('throttled');
    assert.ok(
      holds.every((held) => held > 1000 && held < 2000),
      String(holds),
    );
  });
});

describe('the first release and this one, side by side', { timeout: 120_000 }, () => {
  const fleet = useFleet(startRedis, () => [
    ['ioredis', 0, buildRelease('b588ee1')],
    ['ioredis', 5000],
  ]);

  for (const [name, writer, reader] of [
    ['the first release', 0, 1],
    ['this one', 1, 0],
  ]) {
    test(`a breaker that ${name} trips, closes or opens is obeyed by the other`, async () => {
      await fleet.join(`breaker of ${name}`);
      for (const [command, state] of [
        [['fail', 5], 'open'],
        [['reset'], 'closed'],
        [['open'], 'open'],
      ]) {
        await fleet.members[writer](...command);
        await untilAll(fleet.members, 'state', state, 1000);
      }
    });

    test(`a budget that ${name} has spent is spent for the other`, async () => {
      await fleet.join(`budget of ${name}`);
      assert.ok((await fleet.members[writer]('outage', 60, 5)).retries > 140);
      await sleep(500);
      assert.ok((await fleet.members[reader]('outage', 1, 20)).retries <= 10);
    });
  }

  test('keys that the first release left behind open whole', async () => {
    const [first, current] = fleet.members;
    await first('join', 'left behind');
    await sleep(500);
    await first('outage', 60, 5);
    await first('open');
    await sleep(500);
    await first('join', 'elsewhere');
    await current('join', 'left behind');
    await untilAll([current], 'state', 'open', 1000);
    assert.ok((await current('outage', 1, 20)).retries <= 10);
  });
});

describe('on a Redis Cluster of three nodes', { timeout: 120_000 }, () => {
  const fleet = useFleet(startCluster, () => [
    ['ioredis cluster'],
    ['node-redis cluster'],
    ['node-redis 4 cluster'],
  ]);

  test('three clients share a breaker, a budget and a throttle, and no script goes to the wrong node', async () => {
    for (const key of ['a', 'b', 'c']) {
      await fleet.join(key, 60_000, { throttle: { rate: 100 } });
      await fleet.all('fail', 2);
      await untilAll(fleet.members, 'state', 'open', 1000);
    }
    const results = await fleet.all('outage', 50, 5);
    assert.ok(Math.abs(sum(results, 'retries') - 250) <= 25, String(sum(results, 'retries')));
    await fleet.members[2]('throttled', 1500);
    await sleep(500);
    assert.ok((await fleet.members[0]('throttled')) > 500);
    for (const admin of fleet.redis.admins) {
      assert.ok((await admin.dbsize()) > 0);
      assert.doesNotMatch(await admin.info('errorstats'), /MOVED|CROSSSLOT/);
    }
  });
});
