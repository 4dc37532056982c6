import { setImmediate as drainPromises } from 'node:timers/promises';

/** A clock whose time moves only in `runUntil`, in whole milliseconds, from one timer to the next. */
export function virtualClock() {
  const due = new Map();
  /** The keys of `due`, latest first. */
  const times = [];
  let time = 0;
  function setTimer(callback, ms) {
    const at = time + Math.max(1, Math.ceil(ms));
    const timer = { callback };
    if (!due.has(at)) {
      due.set(at, new Set());
      times.splice(times.findLastIndex((other) => other > at) + 1, 0, at);
    }
    const timers = due.get(at).add(timer);
    return () => timers.delete(timer);
  }
  return {
    get time() {
      return time;
    },
    now: () => BigInt(time) * 1_000_000n,
    setTimer,
    sleep: (ms) => new Promise((wake) => setTimer(wake, ms)),
    async runUntil(end, isDone = () => false) {
      for (await drainPromises(); !isDone(); await drainPromises()) {
        if (!(times.at(-1) <= end)) return void (time = end);
        time = times.pop();
        for (const { callback } of due.get(time)) callback();
        due.delete(time);
      }
    },
  };
}

/** A repeatable stand-in for `Math.random`. */
export function seeded(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Ways to draw at random, which give unrelated results for seeds that are close. */
export function drawing(seed) {
  const random = seeded(Math.floor(Math.abs(Math.sin(seed)) * 1e9));
  return {
    random,
    pick: (...choices) => choices[Math.floor(random() * choices.length)],
    /** A whole number, with each order of magnitude as likely as the next. */
    between: (low, high) => Math.round(low * (high / low) ** random()),
  };
}
