/** The source of time and timers for a run or a plugin. */
export interface Clock {
  /** Nanoseconds since any fixed point. Never goes back. */
  now(): bigint;
  /**
   * Calls `callback` after `ms`, never synchronously, and gives a function that cancels it, which may be
   * called again, or after the timer has fired.
   * `isWait` is true for the wait between attempts and absent for a limit on work, such as a timeout.
   * With `unref`, the timer should not keep the process alive.
   */
  setTimer(callback: () => void, ms: number, isWait?: boolean, unref?: boolean): () => void;
  /** Gives each run a clock of its own. Without it, runs use this one. */
  forRun?(): Clock;
}

type HighResolutionTime = { bigint?: () => bigint };

type FakeTimeout = { clock?: { hrtime?: HighResolutionTime } };

interface Host {
  process?: { hrtime?: HighResolutionTime };
  setImmediate?: (callback: () => void) => unknown;
}

declare const clearImmediate: (handle: unknown) => void;

const host = globalThis as unknown as Host;
/** Read once, as in Node it is a getter that takes a third as long as reading the clock. Fake timers keep this object. */
const { process } = host;

/** `setTimeout` fires at once when given more than this. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Looks the globals up at each use, so that fake timers installed later are obeyed. */
export const systemClock: Clock = {
  now() {
    const hrtime = process?.hrtime;
    // Fake timers may leave `hrtime` real. Their `setTimeout` has the clock that goes with it.
    return hrtime?.bigint
      ? ((setTimeout as FakeTimeout).clock?.hrtime ?? hrtime).bigint!()
      : toNanoseconds(performance.now());
  },

  setTimer(callback, ms, _isWait, unref) {
    // Lets I/O and timers run, without the whole millisecond that `setTimeout(0)` takes. Not with `unref`: such
    // an immediate would not run until something else woke the event loop.
    if (!ms && !unref && host.setImmediate) {
      const immediate = host.setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    if (ms > LONGEST_TIMER) return setLongTimer(callback, ms, unref);
    const timer = setTimeout(callback, Math.ceil(ms));
    if (unref) (timer as { unref?(): void }).unref?.();
    return () => clearTimeout(timer);
  },
};

function setLongTimer(callback: () => void, ms: number, unref?: boolean): () => void {
  const setRest = (): unknown => (cancel = systemClock.setTimer(callback, ms - LONGEST_TIMER, false, unref));
  let cancel = systemClock.setTimer(setRest, LONGEST_TIMER, false, unref);
  return () => cancel();
}

export function toNanoseconds(ms: number): bigint {
  return BigInt(Math.round(ms * 1e6));
}

export function toMilliseconds(nanoseconds: bigint): number {
  return Number(nanoseconds) / 1e6;
}
