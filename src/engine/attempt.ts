import { follow, unfollow } from './abort';
import { contentOf, type Outcome } from './records';

/** What an abortable function is told about the attempt that it is making. */
export interface Attempt {
  /**
   * Aborts when the attempt times out or its run is aborted, and never once the attempt has succeeded. It is made when it
   * is first read, which costs more than the rest of a call.
   */
  readonly signal: AbortSignal;
  /** Counts from 1. */
  readonly number: number;
}

/** Makes one attempt at the user's work. */
export type Task = (thisArg: unknown, args: unknown[], attempt: LiveAttempt) => unknown;

/** How an attempt ended, as `run.onAttemptEnd` tells it. */
export interface AttemptEnd {
  readonly outcome: Outcome;
  /** Whether the function was called. It was not if a plugin refused the attempt or was still holding it. */
  readonly started: boolean;
  /** Whether the run stopped waiting for it: after a timeout or an abort, or because another copy won. */
  readonly abandoned: boolean;
}

/**
 * An attempt in flight. Each call of a plugin's `next` makes a branch of it for the plugins further in, so that
 * they hear of their own copy and of the outcome that they saw.
 */
export class LiveAttempt implements Attempt {
  declare readonly number: number;
  started = false;
  /** The signal that a plugin gave this copy of the attempt, as `hedge` does. */
  copySignal: AbortSignal | undefined;
  ended: AttemptEnd | undefined;
  readonly #parent: LiveAttempt | undefined;
  #controller: AbortController | undefined;
  #listener: ((end: AttemptEnd) => void) | undefined;

  constructor(number: number, parent?: LiveAttempt) {
    this.number = number;
    this.#parent = parent;
  }

  get signal(): AbortSignal {
    if (this.#parent) return this.copySignal ?? this.#parent.signal;
    this.#controller ??= new AbortController();
    if (this.ended?.abandoned) this.#controller.abort(contentOf(this.ended.outcome));
    return this.#controller.signal;
  }

  markStarted(): void {
    this.started = true;
    this.#parent?.markStarted();
  }

  /** The latest listener is told first, so plugins hear from the inside out. */
  onEnd(listener: (end: AttemptEnd) => void): void {
    const earlier = this.#listener;
    if (this.ended) listener(this.ended);
    else this.#listener = earlier ? (end) => (listener(end), earlier(end)) : listener;
  }

  end(outcome: Outcome, abandoned = false): void {
    if (this.ended) return;
    this.ended = { outcome, started: this.started, abandoned };
    this.#listener?.(this.ended);
    if (abandoned) this.#controller?.abort(contentOf(outcome));
  }

  async branch(work: (branch: LiveAttempt) => unknown, signal?: AbortSignal): Promise<unknown> {
    const branch = new LiveAttempt(this.number, this);
    branch.copySignal = signal ?? this.copySignal;
    this.onEnd(({ outcome }) => branch.end(outcome, true));
    if (signal) {
      const follower = { abort: (error: unknown) => branch.end({ error }, true) };
      follow([signal], follower);
      branch.onEnd(() => unfollow([signal], follower));
    }
    try {
      const returnedValue = await work(branch);
      branch.end({ returnedValue });
      return returnedValue;
    } catch (error) {
      branch.end({ error });
      throw error;
    }
  }
}
