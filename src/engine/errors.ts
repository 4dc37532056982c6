/** What a call rejects with after `abort()` with no reason. */
export class AbortError extends Error {
  override readonly name = 'AbortError';

  constructor() {
    super('Aborted');
  }
}

/** An attempt outlasted `attemptTimeout`, or a call its `deadline`. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  /** The option whose time ran out. */
  readonly limit: 'attemptTimeout' | 'deadline';

  constructor(limit: 'attemptTimeout' | 'deadline', ms: number, options?: { cause?: unknown }) {
    super(`${limit} of ${ms} ms exceeded`, options);
    this.limit = limit;
  }
}
