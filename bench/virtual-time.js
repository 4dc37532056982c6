import { setImmediate as drainPromises } from 'node:timers/promises';

/** A clock whose time moves only in `runUntil`, one whole millisecond at a time. */
export function virtualClock() {
  const due = new Map();
  let time = 0;
  return {
    get time() {
      return time;
    },
    now: () => BigInt(time) * 1_000_000n,
    setTimer(callback, ms) {
      const at = time + Math.max(1, Math.ceil(ms));
      const timer = { callback };
      if (!due.has(at)) due.set(at, new Set());
      const timers = due.get(at).add(timer);
      return () => timers.delete(timer);
    },
    async runUntil(end, isDone = () => false) {
      while (time < end && !isDone()) {
        for (const { callback } of due.get(++time) ?? []) callback();
        if (due.delete(time)) await drainPromises();
      }
    },
  };
}

/** A repeatable stand-in for `Math.random`. */
export function seeded(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}
