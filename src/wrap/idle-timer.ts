import type { Clock } from '../engine/clock';
import { TimeoutError } from '../engine/errors';

/** Limits how long a pending read may wait. Time between reads does not count, so a slow reader is no stall. */
export class IdleTimer {
  readonly #ms: number;
  readonly #clock: Clock;
  #cancel: (() => void) | undefined;

  constructor(ms: number | undefined, clock: Clock) {
    this.#ms = ms ?? Infinity;
    this.#clock = clock;
  }

  /** Gives what `read` gives. If that takes too long, rejects with a `TimeoutError` and calls `cutOff`. */
  limit<Value>(read: Promise<Value>, cutOff: (error: TimeoutError) => void): Promise<Value> {
    if (this.#ms === Infinity) return read;
    return new Promise((resolve, reject) => {
      const cancel = (this.#cancel = this.#clock.setTimer(() => {
        const error = new TimeoutError('idleTimeout', this.#ms);
        reject(error);
        cutOff(error);
      }, this.#ms));
      Promise.resolve(read).finally(cancel).then(resolve, reject);
    });
  }

  /** For a read that nobody waits for any more. */
  cancel(): void {
    this.#cancel?.();
  }
}
