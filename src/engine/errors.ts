/** What a call rejects with after `abort()` with no reason. */
export class AbortError extends Error {
  override readonly name = 'AbortError';

  constructor() {
    super('Aborted');
  }
}

/** An attempt outlasted `attemptTimeout`, a call its `deadline`, or a read its `idleTimeout`. */
export class TimeoutError extends Error {
  override readonly name = 'TimeoutError';
  /** The option whose time ran out. */
  declare readonly limit: 'attemptTimeout' | 'deadline' | 'idleTimeout';

  constructor(limit: TimeoutError['limit'], ms: number, options?: { cause?: unknown }) {
    super(`${limit} of ${ms} ms exceeded`, options);
    this.limit = limit;
  }
}
