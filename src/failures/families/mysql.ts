import { readText } from '../../values/read';
import type { Family } from '../family';

/** MySQL and MariaDB, through mysql2. */
// prettier-ignore
export const mysql: Family = {
  rules: [
    // A deadlock rolls back. The rest had no connection, or met a replica after a failover.
    ['undone', 'ER_LOCK_DEADLOCK', 'ER_CON_COUNT_ERROR', 'ER_TOO_MANY_USER_CONNECTIONS', 'ER_READ_ONLY_MODE',
      /^No connections available\.$/, /^Queue limit reached\.$/,
      ({ codes, message }) => codes.includes('ER_OPTION_PREVENTS_STATEMENT') && message.includes('read-only')],
    // A lock timeout rolls back one statement only.
    ['passing', 'PROTOCOL_CONNECTION_LOST', 'PROTOCOL_SEQUENCE_TIMEOUT', 'ER_SERVER_SHUTDOWN', 'ER_QUERY_TIMEOUT',
      'ER_CLIENT_INTERACTION_TIMEOUT', 'ER_LOCK_WAIT_TIMEOUT', 'ER_LOCK_NOWAIT', 'ER_CONNECTION_KILLED'],
    ['rejected', ({ error }) => /^(22|23|42)/.test(readText(error, 'sqlState'))],
  ],
};
