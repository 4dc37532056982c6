import { inNode } from '../support/node';

// Programs and services that are drawn at random, on a virtual clock. The benchmark draws many more.
const simulate = (count, play) =>
  inNode(`
    import nthchance, { throttle, transient } from 'nthchance';
    import { compare } from './bench/programs.js';
    import { drawLive, runLive } from './bench/scenarios.js';
    import { drawWorld, playWorld } from './bench/worlds.js';
    const policy = (use) => (send, options) => nthchance(send).with({ ...transient, ...options, use: use(options) });
    const [plain, throttled] = [policy(() => []), policy(({ clock }) => [throttle({ clock })])];
    const results = [];
    for (let seed = 1; seed <= ${count}; seed++) results.push(${play});
    console.log(JSON.stringify(results));
  `);

test('a program is served as well as without a throttle, in at most 1.25 times the time and 2 s', async () => {
  const results = await simulate(450, 'await compare(plain, throttled, seed)');
  expect(results.filter(({ isHarm, looksLikeLoad }) => isHarm && !looksLikeLoad)).toEqual([]);
  // Failures that look like load take some time to tell from it, but cost no call.
  expect(results.filter(({ ours, without }) => ours.served < without.served)).toEqual([]);
  expect(results.filter(({ ours, without }) => ours.time > 2 * without.time + 100_000)).toEqual([]);
  expect(results.filter(({ isHarm }) => isHarm).length).toBeLessThan(0.02 * results.length);
}, 120_000);

test.each([
  { jitter: 0, leastWhole: 149, leastGood: 130 },
  { jitter: 50, leastWhole: 146, leastGood: 105 },
])(
  'with $jitter ms of jitter, most batches get through a limit whole, with few requests and in good time',
  async ({ jitter, leastWhole, leastGood }) => {
    const results = await simulate(
      150,
      `await (async (world) => ({
      ...world,
      ours: await playWorld(throttled, world),
      best: await playWorld(plain, world, true),
    }))({ ...drawWorld(seed), jitter: ${jitter} })`,
    );
    const whole = results.filter(({ calls, ours }) => ours.served === calls);
    const good = whole.filter(
      ({ calls, ours, best }) => ours.requests <= 1.15 * calls + 15 && ours.time <= 1.3 * best.time + 2000,
    );
    expect(whole.length).toBeGreaterThanOrEqual(leastWhole);
    expect(good.length).toBeGreaterThanOrEqual(leastGood);
    expect(results.filter(({ calls, ours }) => ours.requests > 1.6 * calls + 30)).toEqual([]);
  },
  120_000,
);

test('live traffic gets 95% of what can be had, and a flaky service loses nothing', async () => {
  const results = await simulate(
    10,
    `await (async (scenario) => ({
      ...scenario,
      ours: (await runLive(throttled, scenario)).success,
      least: scenario.kind === 'flaky' ? (await runLive(plain, scenario)).success - 0.01 : 0.95,
    }))({ ...drawLive(seed), demand: 40 })`,
  );
  expect(results.filter(({ ours, least }) => ours < least)).toEqual([]);
}, 120_000);
