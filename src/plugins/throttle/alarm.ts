import type { Clock } from '../../engine/clock';

/** A timer that is set again and again. */
export class Alarm {
  readonly #clock: Clock;
  readonly #callback: () => void;
  #pending: { due: number; unref: boolean; isWait: boolean; cancel: () => void } | undefined;

  constructor(clock: Clock, callback: () => void) {
    this.#clock = clock;
    this.#callback = callback;
  }

  /**
   * Rings at `due` or earlier. To leave an earlier timer in place saves making one for each attempt.
   * @param isWait Whether only time has to pass, which a clock for tests may skip.
   */
  set(due: number, now: number, isWait: boolean, unref: boolean): void {
    const pending = this.#pending;
    // One that is overdue may have ended with the request that set it, in workerd.
    const isSound = pending && pending.due >= now && pending.due <= due;
    if (isSound && pending.unref === unref && pending.isWait === isWait) return;
    this.clear();
    const ring = (): void => {
      this.#pending = undefined;
      this.#callback();
    };
    this.#pending = {
      due,
      unref,
      isWait,
      cancel: this.#clock.setTimer(ring, Math.max(1, due - now), isWait, unref),
    };
  }

  clear(): void {
    this.#pending?.cancel();
    this.#pending = undefined;
  }
}
