// The troubles that live traffic meets, and how to run a policy through each. Used by the tests too.
import { queueing, serve, tokenBucket } from './services.js';
import { drawing, seeded, virtualClock } from './virtual-time.js';

/** Latencies vary by ±25%. A refusal takes 5 ms. */
function timing({ latency = 100, seed = 1 }) {
  const random = seeded(seed);
  const varied = () => latency * (0.75 + random() / 2);
  return [varied, () => 5];
}

const constant = (value) => () => value;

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
        () => {},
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
    requestTimes: service.requests,
    successTimes: served.map(({ end }) => end),
  };
}

/** Draws one trouble for live traffic. */
export function drawLive(seed) {
  const { pick, between } = drawing(seed);
  const kind = Object.keys(troubles)[seed % Object.keys(troubles).length];
  const [hangs, hints, retryAfter] = [pick(false, true), pick(false, true), pick(0, 0, 1, 5)];
  const failures = { share: pick(0.02, 0.1, 0.3, 0.5), status: pick(500, 503, 429, undefined) };
  return {
    kind,
    seed,
    demand: between(20, 200),
    latency: between(20, 300),
    hangs,
    hints,
    retryAfter,
    ...failures,
  };
}
