import { stop } from '../../engine/decisions';
import type { Plugin } from '../../engine/plugin';
import {
  countUnseen,
  hasUnseenTransaction,
  isDatabaseError,
  keepsSession,
  type Standing,
} from './transactions';

/** What a view knows of a call that bears on whether it may be made twice. */
export interface Circumstances {
  readonly owners: readonly object[];
  readonly standing: Standing;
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
  return {
    ...(call.runsUnseenTransaction && {
      wrapRun(_run, next) {
        countUnseen(client, 1);
        next();
      },
      onEnd: () => countUnseen(client, -1),
    }),
    checkAttempt({ last }) {
      // Closed during the wait. A retry would hide this error behind "closed", or open the client again.
      if (last && 'error' in last && call.isClosed()) throw last.error;
    },
    review({ last, idempotent }, decision) {
      if (!decision.retry || !call.wasSent()) return undefined;
      if (call.hasCallback) return stop('callback');
      if (!('error' in last)) return undefined;
      // An object that keeps a connection may do other work too, so there only a database's error is a sign.
      if (mayBeInTransaction() || (isDatabaseError(last.error) && keepsSession(call.owners))) {
        return stop('transaction');
      }
      // "Surely not done" is true only of the request that failed.
      if (call.pollsAfterwards && !idempotent) return stop('several-requests');
      return call.isClosed() ? stop('closed') : undefined;
    },
    allowCopy: () =>
      !mayBeInTransaction() && !call.hasCallback && !keepsSession(call.owners) && !call.isClosed(),
  };
}
