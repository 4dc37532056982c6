// Services with limits, and the programs that call them, drawn at random. Used by the tests too.
import { drawing, seeded, virtualClock } from './virtual-time.js';

/**
 * Each gives `waitAt(now)`, the time until it would take a request, and `take(now)`, which counts one. `report(now)` is what
 * it would publish.
 */
const limits = {
  bucket({ rate, size }) {
    /** When it will be full again. */
    let fullAt = 0;
    const gap = 1000 / rate;
    return {
      waitAt: (now) => Math.max(0, fullAt - now - (size - 1) * gap - 1e-6),
      take: (now) => (fullAt = Math.max(fullAt, now) + gap),
      report: (now) => [Math.max(0, Math.floor(size - (fullAt - now) / gap + 1e-6)), fullAt - now],
    };
  },
  /** Its windows follow the clock, so the first is a part of one. */
  window({ size, length, phase }) {
    const used = new Map();
    const indexAt = (now) => Math.floor((now + phase) / length);
    const report = (now) => [size - (used.get(indexAt(now)) ?? 0), length - ((now + phase) % length)];
    return {
      waitAt: (now) => (report(now)[0] ? 0 : report(now)[1]),
      take: (now) => used.set(indexAt(now), (used.get(indexAt(now)) ?? 0) + 1),
      report,
    };
  },
  'sliding window'({ size, length }) {
    let log = [];
    const report = (now) => (
      (log = log.filter((time) => time > now - length)),
      [size - log.length, log[0] + length - now]
    );
    return { waitAt: (now) => (report(now)[0] ? 0 : report(now)[1]), take: (now) => log.push(now), report };
  },
  'calls at once': () => ({ waitAt: () => 0, take() {} }),
};

export function drawWorld(seed) {
  const { pick, between, random } = drawing(seed);
  const [kind, rate, length] = [pick(...Object.keys(limits)), between(1, 200), pick(1000, 10_000, 60_000)];
  return {
    seed,
    kind,
    rate,
    length,
    phase: Math.floor(random() * length),
    size: kind === 'bucket' ? Math.ceil(rate * pick(0.2, 1, 10)) : (rate * length) / 1000,
    atOnce: kind === 'calls at once' ? between(2, 100) : Infinity,
    tells: pick('503', '429', 'a hint', 'its quota', 'both'),
    calls: Math.min(between(50, 2000), 300 * rate),
    workers: pick(Infinity, Infinity, 10, 50),
    paths: pick(1, Infinity),
    latency: between(20, 3000),
    spread: pick(1.2, 5),
    jitter: pick(0, 5, 50),
  };
}

/**
 * Gives how many calls were served, with how many requests, and when the last ended. `wrap(send, options)` gives the
 * function to call. With `knowsLimit`, each request waits until the service would take it, which no caller can better.
 */
export async function playWorld(wrap, world, knowsLimit) {
  const { calls, workers, paths, atOnce, tells, size, latency, spread, jitter } = world;
  const [clock, random, limit] = [virtualClock(), seeded(world.seed), limits[world.kind](world)];
  const durations = Array.from({ length: calls }, () => latency * spread ** (2 * random() - 1));
  const seconds = (ms) => `${Math.ceil(ms / 1000)}`;
  let [working, requests, served, next, isDone] = [0, 0, 0, 0, false];
  let onEnd;

  async function send(_url, index) {
    requests++;
    const outward = jitter * random();
    if (outward && !knowsLimit) await clock.sleep(outward);
    const wait = working < atOnce ? limit.waitAt(clock.time) : 1000;
    if (!wait) limit.take(clock.time);
    const headers = wait && ['a hint', 'both'].includes(tells) ? { 'retry-after': seconds(wait) } : {};
    if (limit.report && ['its quota', 'both'].includes(tells)) {
      const [remaining, reset] = limit.report(clock.time);
      headers.ratelimit = `limit=${size}, remaining=${remaining}, reset=${seconds(reset)}`;
    }
    if (wait) {
      await clock.sleep(Math.min(latency, 25) + jitter * random());
      throw { status: tells === '503' ? 503 : 429, headers };
    }
    working++;
    await clock.sleep(durations[index]);
    working--;
    onEnd?.();
    if (outward && knowsLimit) await clock.sleep(outward);
    return { status: 200, headers };
  }

  async function untilWelcome() {
    while (working >= atOnce) await new Promise((wake) => (onEnd = wake));
    while (limit.waitAt(clock.time)) await clock.sleep(limit.waitAt(clock.time));
  }

  const call = wrap(send, { clock, random: seeded(1) });
  let turn;
  async function work() {
    while (next < calls) {
      const index = next++;
      const start = () => [call(`/items/${index % paths}`, index)];
      const [result] = knowsLimit
        ? await (turn = Promise.resolve(turn).then(untilWelcome).then(start))
        : start();
      await result.then(
        () => served++,
        () => {},
      );
    }
  }
  Promise.all(Array.from({ length: Math.min(workers, calls) }, work)).then(() => (isDone = true));
  await clock.runUntil(1e9, () => isDone);
  return { served, requests, time: clock.time };
}
