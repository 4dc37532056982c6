import { inNode } from '../support/node';

// One scenario of each kind, on a virtual clock. The benchmark sweeps them all.
const simulate = (runner, scenario, use = '[throttle({ clock: options.clock })]') =>
  inNode(`
    import nthchance, { throttle, transient } from 'nthchance';
    import { ${runner} } from './bench/scenarios.js';
    const wrap = (service, options) => nthchance(service).with({ ...transient, ...options, use: ${use} });
    console.log(JSON.stringify({ ...(await ${runner}(wrap, ${JSON.stringify(scenario)})), requestTimes: 0, successTimes: 0 }));
  `);

test.each([
  { kind: 'bucket', rate: 3, burst: 3 },
  { kind: 'bucket', rate: 50, burst: 50, hints: true },
  { kind: 'window', quota: 300, length: 10_000, hints: true },
  { kind: 'window', quota: 200, length: 10_000 },
  { kind: 'concurrency', most: 20 },
  { kind: 'concurrency', most: 20, status: 503 },
  { kind: 'bucket', rate: 50, burst: 5, latency: 20, status: 503 },
  { kind: 'bucket', rate: 50, burst: 50, clients: 8 },
  { kind: 'changing', rate: 25, burst: 25, factor: 2 },
])('a batch gets through, with few requests and in good time: %j', async (scenario) => {
  const { success, requests, time } = await simulate('runBatch', { calls: 2000, ...scenario });
  expect(success).toBeGreaterThanOrEqual(0.999);
  expect(requests).toBeLessThanOrEqual(1.15);
  expect(time).toBeLessThanOrEqual(1.3);
});

test('with no limit, 2,000 calls take at most ten round trips', async () => {
  expect((await simulate('runBatch', { kind: 'none', calls: 2000 })).time).toBeLessThanOrEqual(10);
});

test.each(['outage', 'halved', 'aboveQuota'])('live traffic gets what can be had: %s', async (kind) => {
  const { success, loadWhileDown, recovery } = await simulate('runLive', { kind, demand: 50 });
  expect(success).toBeGreaterThanOrEqual(0.95);
  if (kind === 'outage') expect([loadWhileDown <= 0.1, recovery <= 5000]).toEqual([true, true]);
});

test('a batch gets through a service that drops what is above its rate', async () => {
  const scenario = { kind: 'dropping', calls: 2000, rate: 50, attemptTimeout: 1000 };
  expect((await simulate('runBatch', scenario)).success).toBeGreaterThan(0.99);
});

test('throttles on one limit that answers 503 give way to each other', async () => {
  const scenario = { kind: 'bucket', calls: 2000, rate: 200, burst: 20, status: 503, clients: 3 };
  expect((await simulate('runBatch', scenario)).success).toBeGreaterThan(0.99);
});

test.each([
  { kind: 'outageAfterOverload', demand: 200, latency: 20 },
  { kind: 'outage', demand: 50, retryAfter: 1 },
  { kind: 'outage', demand: 50, retryAfter: 5 },
])('an outage does not leave it slow: %j', async (scenario) => {
  expect((await simulate('runLive', scenario)).recovery).toBeLessThanOrEqual(5000);
});

test('a service that fails most requests at any load does not bring a batch to a halt', async () => {
  const scenario = { kind: 'noisy', calls: 2000, share: 0.7, status: 503 };
  const { success, time: roundTrips } = await simulate('runBatch', scenario);
  // Three attempts that each fail 70% of the time give 66% at best.
  expect(success).toBeGreaterThan(0.6);
  expect(roundTrips).toBeLessThan(200);
});

test('429s that have nothing to do with the load do not bring a batch to a halt', async () => {
  const { success, time: roundTrips } = await simulate('runBatch', {
    kind: 'noisy',
    calls: 2000,
    share: 0.2,
  });
  expect(success).toBeGreaterThan(0.98);
  expect(roundTrips).toBeLessThan(600);
});

test.each([
  { share: 0.3, status: 500 },
  { share: 0.7, status: 503, latency: 300 },
  { share: 0.1, status: 429 },
])('it does no harm where requests fail at random: %j', async (failures) => {
  const scenario = { kind: 'flaky', demand: 50, ...failures };
  const [plain, throttled] = await Promise.all([
    simulate('runLive', scenario, '[]'),
    simulate('runLive', scenario),
  ]);
  expect(throttled.success).toBeGreaterThan(plain.success - 0.01);
});
