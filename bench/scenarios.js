// The troubles that a throttle should be right for, and how to run a policy through each. Used by the tests too.
import { atATime, fixedWindow, queueing, serve, tokenBucket } from './services.js';
import { percentile } from './report.js';
import { seeded, virtualClock } from './virtual-time.js';

/** Latencies vary by ±25%. A refusal takes 5 ms, or with `slowRefusals` as long as a success. */
function timing({ latency = 100, slowRefusals, seed = 1 }) {
  const random = seeded(seed);
  const varied = () => latency * (0.75 + random() / 2);
  return [varied, slowRefusals ? varied : () => 5];
}

const constant = (value) => () => value;

/** Each gives its service, and the least time in milliseconds that the batch could take, less the last round trip. */
export const quotas = {
  bucket: ({ calls, rate, burst, hints, status }) => ({
    admit: (clock) => tokenBucket(clock, constant(rate), burst, hints, status),
    least: ((calls - burst) / rate) * 1000,
  }),
  dropping({ calls, rate }) {
    const { admit, least } = quotas.bucket({ calls, rate, burst: rate });
    return {
      admit(clock) {
        const refuses = admit(clock);
        return () => refuses() && { takes: Infinity };
      },
      least,
    };
  },
  changing({ calls, rate, burst, hints, factor }) {
    const midway = ((calls / 2 - burst) / rate) * 1000;
    return {
      admit: (clock) => tokenBucket(clock, (time) => (time < midway ? rate : rate * factor), burst, hints),
      least: midway + (calls / 2 / (rate * factor)) * 1000,
    };
  },
  window: ({ calls, quota, length, hints }) => ({
    admit: (clock) => fixedWindow(clock, quota, length, hints),
    least: (Math.ceil(calls / quota) - 1) * length,
  }),
  concurrency: ({ calls, most, latency = 100, status }) => ({
    admit: () => atATime(most, status),
    least: (calls / most - 1) * latency,
  }),
  noisy({ share, status = 429, seed = 1 }) {
    const random = seeded(seed + 2);
    return { admit: () => () => (random() < share ? { status } : undefined), least: 0 };
  },
  none: () => ({ admit: () => () => {}, least: 0 }),
};

/** Starts all calls at once. `wrap(service, options)` gives one client, of which there are `clients`. */
export async function runBatch(wrap, scenario) {
  const { kind, calls, clients = 1, latency = 100, seed = 1, attemptTimeout } = scenario;
  const clock = virtualClock();
  const { admit, least } = quotas[kind](scenario);
  const service = serve(clock, admit(clock), ...timing(scenario));
  const random = seeded(seed + 1);
  const wrapped = Array.from({ length: clients }, () => wrap(service, { clock, random, attemptTimeout }));
  let [open, succeeded, end] = [calls, 0, 0];
  for (let index = 0; index < calls; index++) {
    wrapped[index % clients]()
      .then(
        () => succeeded++,
        () => {},
      )
      .then(() => (open--, (end = clock.time)));
  }
  await clock.runUntil(20 * least + 600_000, () => !open);
  return {
    success: succeeded / calls,
    requests: service.requests.length / calls,
    time: end / (least + latency),
  };
}

export const [LENGTH, FROM, UNTIL] = [90_000, 20_000, 50_000];
const isBad = (time) => time >= FROM && time < UNTIL;

/** Each gives its service, and how many of the calls that start in one second could succeed. */
const troubles = {
  outage: ({ demand, hangs, retryAfter }) => ({
    admit: (clock) => () =>
      !isBad(clock.time) ? undefined : hangs ? { takes: Infinity } : { status: 503, retryAfter },
    possible: (time) => (isBad(time) ? 0 : demand),
  }),
  outageAfterOverload: ({ demand }) => ({
    admit(clock) {
      const refuses = tokenBucket(clock, constant(demand / 5), demand / 10, false, 503);
      return () => (clock.time < FROM ? refuses() : isBad(clock.time) ? { status: 503 } : undefined);
    },
    possible: (time) => (time < FROM ? demand / 5 : isBad(time) ? 0 : demand),
  }),
  halved: ({ demand }) => ({
    admit: (clock, latency) => queueing(clock, (time) => (isBad(time) ? demand / 2 : 2 * demand), latency),
    possible: (time) => (isBad(time) ? demand / 2 : demand),
  }),
  aboveQuota: ({ demand, hints }) => ({
    admit: (clock) => tokenBucket(clock, constant(demand / 2), demand / 2, hints),
    possible: constant(demand / 2),
  }),
  flaky: ({ demand, share, status }) => ({
    admit: (clock, latency, random) => () =>
      random() >= share ? undefined : status ? { status } : { takes: Infinity },
    possible: constant(demand),
  }),
};

/** Calls come at random, `demand` a second, each with an attemptTimeout of 1 s and a deadline of 5 s. */
export async function runLive(wrap, scenario) {
  const { kind, demand, seed = 1 } = scenario;
  const clock = virtualClock();
  const { admit, possible } = troubles[kind](scenario);
  const [latency, refusalTime] = timing(scenario);
  const service = serve(clock, admit(clock, latency, seeded(seed + 2)), latency, refusalTime);
  const call = wrap(service, { clock, random: seeded(seed + 1), attemptTimeout: 1000, deadline: 5000 });
  const arrivals = seeded(seed + 3);
  const calls = [];
  for (let at = 0; (at -= (1000 / demand) * Math.log(1 - arrivals())) < LENGTH;) {
    const entry = { start: Math.ceil(at) };
    calls.push(entry);
    clock.setTimer(() => {
      call().then(
        () => (entry.end = clock.time),
        (error) => (entry.refused = error.name === 'ThrottledError'),
      );
    }, at);
  }
  await clock.runUntil(LENGTH + 6000);

  const served = calls.filter(({ end }) => end);
  const best = calls.reduce((total, { start }) => total + possible(start) / demand, 0);
  const lastFailure = calls.findLast(({ end }) => !end)?.start ?? 0;
  return {
    success: served.length / best,
    loadWhileDown: service.requests.filter(isBad).length / calls.filter(({ start }) => isBad(start)).length,
    recovery: Math.max(
      0,
      lastFailure - UNTIL,
      served.find(({ end }) => end > UNTIL + 1000 / demand)?.end - UNTIL || 0,
    ),
    refused: calls.filter(({ refused }) => refused).length,
    median: percentile(
      served.map(({ start, end }) => end - start),
      0.5,
    ),
    requestTimes: service.requests,
    successTimes: served.map(({ end }) => end),
  };
}

const product = (axes) =>
  Object.entries(axes).reduce(
    (all, [name, values]) => all.flatMap((rest) => values.map((value) => ({ ...rest, [name]: value }))),
    [{}],
  );

const both = [false, true];
const latency = [20, 100, 500];
/** At least 2,000 calls, and 40 seconds' worth. A batch of a few seconds is outlasted by one backoff or one pause. */
const sized = (scenario) => ({ calls: Math.max(2000, 40 * scenario.rate), ...scenario });
const bucket = (axes) =>
  product({ kind: ['bucket'], seconds: [0.1, 2], hints: both, latency, ...axes }).map((scenario) =>
    sized({ ...scenario, burst: Math.max(2, scenario.rate * scenario.seconds) }),
  );

/** The sweeps of batches, by name. */
export const batches = {
  'Token buckets, 2 to 500 a second': bucket({ rate: [2, 10, 50, 200, 500] }),
  'Token buckets, with slow refusals': bucket({ rate: [2, 10, 50, 200], slowRefusals: [true] }),
  'Windows of 10 s and 1 min': product({
    kind: ['window'],
    calls: [2000],
    quota: [60, 200, 500],
    length: [10_000, 60_000],
    hints: [true],
    latency,
  }),
  'The same, with no Retry-After': product({
    kind: ['window'],
    calls: [2000],
    quota: [200, 500],
    length: [10_000, 60_000],
    latency,
  }),
  '5 to 200 at a time': product({
    kind: ['concurrency'],
    most: [5, 20, 50, 200],
    latency: [100, 500, 2000],
    slowRefusals: both,
  }).map((scenario) => ({
    ...scenario,
    calls: Math.max(2000, 50 * scenario.most, (scenario.most * 10_000) / scenario.latency),
  })),
  'Limits that answer 503': [
    ...bucket({ rate: [10, 50, 200], hints: [false], status: [503] }),
    ...product({
      kind: ['concurrency'],
      calls: [2000],
      most: [5, 20],
      latency,
      slowRefusals: both,
      status: [503],
    }),
  ],
  'Requests above a rate get no answer': product({
    kind: ['dropping'],
    calls: [2000],
    rate: [10, 50, 200],
    latency: [20, 300],
    attemptTimeout: [1000],
  }),
  'Eight throttles on one quota': bucket({ rate: [20, 50, 200], clients: [8], latency: [50, 300] }),
  'The same, on a limit that answers 503': bucket({
    rate: [50, 200],
    hints: [false],
    status: [503],
    clients: [8],
    latency: [50, 300],
  }),
  'A quota that halves or doubles': bucket({
    kind: ['changing'],
    rate: [10, 50],
    factor: [0.5, 2],
    calls: [4000],
    latency: [50, 300],
  }),
};

const demand = [20, 200, 1000];
/** The sweeps of live traffic, by name. */
export const live = {
  'An outage of 30 s': product({ kind: ['outage'], demand, latency: [20, 300], hangs: both }),
  'The same, with a Retry-After': product({
    kind: ['outage'],
    demand,
    latency: [20, 300],
    retryAfter: [1, 5, 10],
  }),
  'The same, right after an overload': product({ kind: ['outageAfterOverload'], demand, latency: [20, 300] }),
  'Capacity falls to half the demand': product({ kind: ['halved'], demand, latency: [20, 300] }),
  'Demand is twice the quota': product({ kind: ['aboveQuota'], demand, latency: [20, 300], hints: both }),
  '10% or 30% fail at random': product({
    kind: ['flaky'],
    demand,
    latency: [20, 300],
    share: [0.1, 0.3],
    status: [503],
  }),
  '50% or 70% fail at random': product({
    kind: ['flaky'],
    demand,
    latency: [20, 300],
    share: [0.5, 0.7],
    status: [503],
  }),
  '3% to 30% get a 429 at any load': product({
    kind: ['flaky'],
    demand,
    latency: [20, 300],
    share: [0.03, 0.1, 0.3],
    status: [429],
  }),
  '5% hang': product({ kind: ['flaky'], demand, latency: [20, 300], share: [0.05] }),
  '50% hang': product({ kind: ['flaky'], demand, latency: [20, 300], share: [0.5] }),
  Healthy: product({ kind: ['flaky'], demand, latency: [20, 300, 750], share: [0] }),
};
