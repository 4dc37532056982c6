// Programs that a throttle cannot help much, drawn at random, to check that it does them no harm. Used by the tests too.
import { drawing, seeded, virtualClock } from './virtual-time.js';

const REFUSAL_TIME = 20;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const http = (status, seconds) => ({ status, headers: seconds ? { 'retry-after': `${seconds}` } : {} });
const network = (code) => new TypeError('fetch failed', { cause: Object.assign(new Error(code), { code }) });

/**
 * Each draws a program: its `jobs`, and how many `workers` take them in turn. A job has a `url`, the time that it `takes`,
 * and perhaps a time `at` which it starts, an `inner` job, and `fails(attempt, time)`, which gives what to throw.
 * With `looksLikeLoad`, only slowing down shows that its failures are not for load: they come with a hint, or to half of all
 * requests, or for a time to every call that is under way.
 */
export const kinds = {
  healthy({ pick, between, random }, url) {
    const latency = between(5, 120_000);
    return {
      jobs: times(between(10, 3000), (index) => ({ url: url(index), takes: latency * (0.5 + random() / 2) })),
      options: { deadline: pick(undefined, 1.1 * latency + 5, 2 * latency) },
    };
  },
  'some items always fail'({ pick, between, random }, url) {
    const [count, share, takes] = [between(20, 500), pick(0.02, 0.2), between(10, 1000)];
    const error = pick(http(500), http(404), new TypeError('a bug'));
    const isBad = pick(
      (index) => index < share * count,
      (index) => index >= (1 - share) * count,
      () => random() < share,
      () => true,
    );
    return {
      jobs: times(count, (index) => ({ url: url(index), takes, fails: isBad(index) && (() => error) })),
    };
  },
  'some items are always refused'({ pick, between, random }, url, workers) {
    const [count, share, takes] = [between(20, 500), pick(0.02, 0.1, 0.2), between(10, 1000)];
    const error = pick(http(429), http(502), http(503), http(504), network('ECONNRESET'));
    const [failsAfter, start] = [pick(REFUSAL_TIME, takes), pick(0, count / 4, undefined, undefined)];
    const isBad = (index) =>
      start === undefined ? random() < share : index >= start && index < start + share * count;
    return {
      looksLikeLoad: start !== undefined && share * count >= workers && [429, 503].includes(error.status),
      jobs: times(count, (index) => ({
        url: url(index),
        takes,
        failsAfter,
        fails: isBad(index) && (() => error),
      })),
    };
  },
  'a host that is not there'({ pick, between }, url) {
    const error = network(pick('ENOTFOUND', 'ECONNREFUSED'));
    const dead = times(between(1, 200), (index) => ({
      url: `https://gone.test/${index}`,
      fails: () => error,
    }));
    return { jobs: [...times(pick(0, 20), (index) => ({ url: url(index), takes: 50 })), ...dead] };
  },
  'calls within calls'({ between }, url) {
    const takes = between(10, 1000);
    return {
      jobs: times(between(5, 300), (index) => ({ url: url(index), inner: { url: url(index), takes } })),
    };
  },
  'some routes must wait'({ pick, between }, url) {
    const error = http(pick(429, 503), pick(120, 3600));
    const barred = times(pick(1, 3, 20), (index) => ({
      url: `https://api.test/barred/${index % 3}`,
      fails: () => error,
    }));
    return {
      jobs: [...barred, ...times(between(10, 300), (index) => ({ url: url(index), at: 500, takes: 100 }))],
    };
  },
  'a limit for each route'({ pick, between }) {
    const [routes, each, quota, length] = [between(3, 30), between(8, 30), pick(2, 5), pick(1000, 5000)];
    const windows = times(routes, () => ({ end: 0, used: 0 }));
    const routeOf = pick(
      (index) => index % routes,
      (index) => Math.floor(index / each),
    );
    const job = (route) => ({
      url: `https://api.test/channels/${route}`,
      takes: 50,
      fails(_attempt, time) {
        if (time >= windows[route].end) windows[route] = { end: time + length, used: 0 };
        return ++windows[route].used > quota && http(429, Math.ceil((windows[route].end - time) / 1000));
      },
    });
    const options = { retries: 20, totalTimeout: 600_000 };
    return { jobs: times(routes * each, (index) => job(routeOf(index))), options, workers: Infinity };
  },
  'a limit that is gone'({ pick, between }, url) {
    const [later, error] = [pick(300_000, 3_600_000), http(pick(429, 503), pick(0, 1))];
    let next = 0;
    const fails = (_attempt, time) => time < later && (time < next || void (next = time + 200)) && error;
    const job = (at) => (index) => ({ url: url(index), at, takes: 100, fails });
    return { jobs: [...times(30, job(0)), ...times(between(20, 500), job(later))], from: later };
  },
  'failures at random'({ pick, between, random }, url) {
    const [share, takes] = [pick(0.01, 0.05, 0.1, 0.3, 0.5, 0.7), between(10, 2000)];
    const error = pick(http(500), http(503), http(429), http(429, 1), network('ECONNRESET'));
    const failsAfter = pick(REFUSAL_TIME, takes);
    const job = (index) => {
      const failures = Math.floor(Math.log(1 - random()) / Math.log(share));
      return { url: url(index), takes, failsAfter, fails: (attempt) => attempt <= failures && error };
    };
    const looksLikeLoad = error.status !== 500 && (share >= 0.5 || !!error.headers?.['retry-after']);
    return { jobs: times(between(30, 2000), job), looksLikeLoad };
  },
};

/** Draws the same program for the same seed. */
export function drawProgram(seed) {
  const draw = drawing(seed);
  const kind = Object.keys(kinds)[seed % Object.keys(kinds).length];
  const url = draw.pick(
    () => 'https://api.test/items',
    (index) => `https://api.test/items/${index}`,
  );
  const workers = draw.pick(Infinity, Infinity, 1, 4, 8, 50);
  const program = { kind, workers, ...kinds[kind](draw, url, workers) };
  const options = { delayMultiplier: draw.pick(250, 1000), ...program.options };
  return { ...program, options, jitter: draw.pick(0, 5, 50) };
}

/** Gives how many jobs were served, and when the last ended. `wrap(send, options)` gives the function to call. */
export async function playProgram(wrap, { jobs, workers, options, jitter, from = 0 }) {
  const [clock, random] = [virtualClock(), seeded(2)];
  const attempts = new Map();
  async function send(_url, job) {
    attempts.set(job, (attempts.get(job) ?? 0) + 1);
    const error = job.fails && job.fails(attempts.get(job), clock.time);
    if (job.inner) return call(job.inner.url, job.inner);
    await clock.sleep(error ? (job.failsAfter ?? REFUSAL_TIME) + jitter * random() : job.takes);
    if (error) throw error;
  }
  const call = wrap(send, { ...options, clock, random: seeded(1) });
  let [next, served, isDone] = [0, 0, false];
  async function work() {
    for (let job; (job = jobs[next++]);) {
      if (job.at > clock.time) await clock.sleep(job.at - clock.time);
      await call(job.url, job).then(
        () => served++,
        () => {},
      );
    }
  }
  Promise.all(times(Math.min(workers, jobs.length), work)).then(() => (isDone = true));
  await clock.runUntil(1e10, () => isDone);
  return { served, time: clock.time - from };
}

/** Plays a program with plain retries and with a throttle. That may take longer for each further call that it gets served. */
export async function compare(plain, throttled, seed) {
  const { kind, jobs, workers, looksLikeLoad } = drawProgram(seed);
  const without = await playProgram(plain, drawProgram(seed));
  const ours = await playProgram(throttled, drawProgram(seed));
  const allowed = 1.25 * without.time * Math.max(1, ours.served / without.served || 1) + 2000;
  const isHarm = ours.served < without.served || ours.time > allowed;
  return { seed, kind, calls: jobs.length, workers, looksLikeLoad, without, ours, isHarm };
}
