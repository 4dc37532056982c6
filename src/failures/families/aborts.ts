import { read } from '../../values/read';
import type { Family } from '../family';

/** Aborts, under the names that clients give them, and this library's own errors. */
// prettier-ignore
export const aborts: Family = {
  rules: [
    // Node and the AWS SDK report `AbortSignal.timeout()` as an abort caused by a timeout.
    ['passing', ({ name, error }) => name === 'AbortError' && read(error, 'cause', 'name') === 'TimeoutError'],
    ['cancelled', 'AbortError', 'CanceledError', 'CancelError', 'ERR_CANCELED', 'ERR_ABORTED', 'UND_ERR_ABORTED',
      'APIUserAbortError', 'AbortReadError', /^Request was aborted\.$/, /^The command was aborted$/,
      // superagent. gRPC's status of the same name is a conflict.
      ({ error }) => read(error, 'code') === 'ABORTED'],
    // A job's attempt whose worker died
    ['passing', 'WorkerLostError'],
    ['deferred', 'BulkheadFullError'],
    ['refused', 'CircuitOpenError'],
  ],
};
