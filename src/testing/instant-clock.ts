import { systemClock, toNanoseconds, type Clock } from '../engine/clock';

/** Runs `callback` soon, and gives a function that cancels it. */
type Defer = (callback: () => void) => () => void;

/**
 * A `clock` for tests, on which waits take no real time. Its time moves only by those waits, so records have
 * exact times. Timeouts count real time, so an attempt that does real I/O gets its full `attemptTimeout`.
 * @example nthchance(fetchUser).with({ retries: 5, clock: instantClock() })
 */
export function instantClock(): Clock {
  return skippingClock((callback) => systemClock.setTimer(callback, 0));
}

export function skippingClock(defer: Defer): Clock {
  let furthest = 0n;

  /** Each run has a timeline of its own, or one's waits would use up another's `totalTimeout`. */
  function timeline(): Clock {
    let time = furthest;
    const limits = new Set<{ due: bigint; fire: () => void }>();

    function moveTo(moment: bigint): void {
      if (moment > time) time = moment;
      if (time > furthest) furthest = time;
    }

    function setLimit(callback: () => void, ms: number, unref?: boolean): () => void {
      const limit = {
        due: dueIn(ms),
        fire(): void {
          cancel();
          moveTo(limit.due);
          callback();
        },
      };
      const cancelReal = systemClock.setTimer(() => limit.fire(), ms, false, unref);
      const cancel = (): void => (limits.delete(limit), cancelReal());
      limits.add(limit);
      return cancel;
    }

    function setWait(callback: () => void, ms: number): () => void {
      const due = dueIn(ms);
      let cancelled = false;
      const cancel = defer(() => {
        // A deadline that falls within the wait comes first, and cancels it.
        for (const limit of limits) if (limit.due <= due && !cancelled) limit.fire();
        if (cancelled) return;
        moveTo(due);
        callback();
      });
      return () => {
        cancelled = true;
        cancel();
      };
    }

    const dueIn = (ms: number): bigint => time + toNanoseconds(Math.min(ms, Number.MAX_SAFE_INTEGER));

    return {
      now: () => time,
      setTimer: (callback, ms, isWait, unref) =>
        isWait ? setWait(callback, ms) : setLimit(callback, ms, unref),
    };
  }

  return {
    now: () => furthest,
    setTimer: (callback, ms, isWait) => timeline().setTimer(callback, ms, isWait),
    forRun: timeline,
  };
}
