/** The source of time and timers for a run or a plugin. */
export interface Clock {
  /** Nanoseconds since any fixed point. Never goes back. */
  now(): bigint;
  /**
   * Calls `callback` after `ms`, never synchronously, and gives a function that cancels it, which may be
   * called again, or after the timer has fired.
   * `isWait` is true for the wait between attempts and absent for a limit on work, such as a timeout.
   */
  setTimer(callback: () => void, ms: number, isWait?: boolean): () => void;
  /** Gives each run a clock of its own. Without it, runs use this one. */
  forRun?(): Clock;
}

interface Host {
  process?: { hrtime?: { bigint?: () => bigint } };
  setImmediate?: (callback: () => void) => unknown;
  clearImmediate: (handle: unknown) => void;
}

const host = globalThis as unknown as Host;

/** `setTimeout` fires at once when given more than this. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Looks the globals up at each use, so that fake timers installed later are obeyed. */
export const systemClock: Clock = {
  now: () => host.process?.hrtime?.bigint?.() ?? toNanoseconds(performance.now()),

  setTimer(callback, ms) {
    // Lets I/O and timers run, without the whole millisecond that `setTimeout(0)` takes.
    if (!ms && host.setImmediate) {
      const immediate = host.setImmediate(callback);
      return () => host.clearImmediate(immediate);
    }
    if (ms > LONGEST_TIMER) {
      let cancel = systemClock.setTimer(() => {
        cancel = systemClock.setTimer(callback, ms - LONGEST_TIMER);
      }, LONGEST_TIMER);
      return () => cancel();
    }
    const timer = setTimeout(callback, Math.ceil(ms));
    return () => clearTimeout(timer);
  },
};

export function toNanoseconds(ms: number): bigint {
  return BigInt(Math.round(ms * 1e6));
}

export function toMilliseconds(nanoseconds: bigint): number {
  return Number(nanoseconds) / 1e6;
}
