/** How an attempt ended. Only `'failed'` and `'throttled'` count against the service. */
export type Ending = 'ok' | 'own-fault' | 'throttled' | 'failed' | 'cancelled' | 'never-started';

/** What an error or a failing response means. */
export interface Diagnosis {
  readonly ending: Ending;
  /** Another try may succeed. */
  readonly transient: boolean;
  /** The work surely did not happen, so it may be repeated even if it is not idempotent. */
  readonly undone: boolean;
  /** The HTTP status of the error that decided, be that a cause, or one that only its message states. */
  readonly status?: number | undefined;
}

/** The diagnoses that the families of clients can give, by name. */
export const VERDICTS = {
  /** A refused connection, or a transaction that was rolled back. */
  undone: { ending: 'failed', transient: true, undone: true },
  /** A lost connection or a 503: it may pass, but the work may have happened. */
  passing: { ending: 'failed', transient: true, undone: false },
  /** A bad certificate: the service cannot be used, and a retry will not change that. */
  lasting: { ending: 'failed', transient: false, undone: false },
  /** Turned away for asking too often. */
  throttled: { ending: 'throttled', transient: true, undone: true },
  /** As `throttled`, but perhaps after some of the work. */
  overloaded: { ending: 'throttled', transient: true, undone: false },
  /** The request itself is wrong, and would be rejected again. */
  rejected: { ending: 'own-fault', transient: false, undone: false },
  cancelled: { ending: 'cancelled', transient: false, undone: false },
  /** A plugin had no room for it just now. */
  deferred: { ending: 'never-started', transient: true, undone: true },
  /** A plugin refused it, and will go on refusing for a while. */
  refused: { ending: 'never-started', transient: false, undone: false },
} as const satisfies Record<string, Diagnosis>;

export type Verdict = keyof typeof VERDICTS;

export function countsAgainstService(ending: Ending): boolean {
  return ending === 'failed' || ending === 'throttled';
}
