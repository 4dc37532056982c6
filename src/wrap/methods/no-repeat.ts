import { stop } from '../../engine/decisions';
import type { Plugin } from '../../engine/plugin';
import { statusOf } from '../../failures/status';
import { countUnseen, hasUnseenTransaction, isDatabaseError, keepsSession, type Entry } from './transactions';

/** What a view knows of a call that bears on whether it may be made twice. */
export interface Circumstances extends Entry {
  readonly owners: readonly object[];
  readonly runsUnseenTransaction: boolean;
  readonly hasCallback: boolean;
  readonly pollsAfterwards: boolean;
  /** Whether the method has been called. */
  wasSent(): boolean;
  /** Whether the client has been closed since the call was made. */
  isClosed(): boolean;
}

/** Keeps a call from being repeated where that would do harm, whatever the decider says. */
export function guardRepeats(call: Circumstances): Plugin {
  const client = call.owners[0]!;
  const mayBeInTransaction = (): boolean =>
    call.standing !== 'outside' || (!call.runsUnseenTransaction && hasUnseenTransaction(client));

  function failedInTransaction(error: unknown): boolean {
    // An API may have a `commit` and a `rollback`, or be asked to search for "begin". A connection gives no HTTP status.
    if (call.standing === 'perhaps' && (statusOf(error) ?? 0) >= 400) return false;
    // An object that keeps a connection may do other work too, so there only a database's error is a sign.
    return mayBeInTransaction() || (isDatabaseError(error) && keepsSession(call.owners));
  }

  return {
    wrapRun(_run, next) {
      if (call.runsUnseenTransaction) countUnseen(client, 1);
      next();
    },
    onEnd({ endedBy }) {
      if (call.runsUnseenTransaction) countUnseen(client, -1);
      if (!call.wasSent() && endedBy === 'deadline') call.forget?.();
    },
    checkAttempt({ last }) {
      // Closed during the wait. A retry would hide this error behind "closed", or open the client again.
      if (last && 'error' in last && call.isClosed()) throw last.error;
    },
    review({ last, idempotent }, decision) {
      // If a BEGIN is refused, the statements after it must meet the plugins too, or each would commit by itself.
      if (!decision.retry && !call.wasSent()) call.forget?.();
      if (!decision.retry || !call.wasSent()) return undefined;
      if (call.hasCallback) return stop('callback');
      if (!('error' in last)) return undefined;
      if (failedInTransaction(last.error)) return stop('transaction');
      // "Surely not done" is true only of the request that failed.
      if (call.pollsAfterwards && !idempotent) return stop('several-requests');
      return call.isClosed() ? stop('closed') : undefined;
    },
    allowCopy: () =>
      !mayBeInTransaction() && !call.hasCallback && !keepsSession(call.owners) && !call.isClosed(),
  };
}
