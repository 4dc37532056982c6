/** What an abortable function is told about the attempt that it is making. */
export interface Attempt {
  /** Aborts when the attempt times out or its run is aborted, and never once the attempt has succeeded. */
  readonly signal: AbortSignal;
  /** Counts from 1. */
  readonly number: number;
}

/** Makes its signal only when that is read: an `AbortController` costs more than the rest of a call. */
export class LazyAttempt implements Attempt {
  declare readonly number: number;
  #controller: AbortController | undefined;
  #abandoned: { reason: unknown } | undefined;

  constructor(number: number) {
    this.number = number;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abandoned) this.#controller.abort(this.#abandoned.reason);
    return this.#controller.signal;
  }

  abandon(reason: unknown): void {
    this.#abandoned = { reason };
    this.#controller?.abort(reason);
  }
}
