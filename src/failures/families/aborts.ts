import { read } from '../../values/read';
import type { Family } from '../family';

/** Aborts, and this library's own refusals. */
// prettier-ignore
export const aborts: Family = {
  rules: [
    // Node and the AWS SDK report `AbortSignal.timeout()` as an abort caused by a timeout.
    ['passing', ({ name, error }) => name === 'AbortError' && read(error, 'cause', 'name') === 'TimeoutError'],
    ['cancelled', 'AbortError'],
    ['deferred', 'BulkheadFullError'],
    ['refused', 'CircuitOpenError'],
  ],
};
