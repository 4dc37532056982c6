import { read, readText } from '../../values/read';
import type { Family } from '../family';

/** PostgreSQL's SQLSTATE codes, and the errors of `pg` and `postgres`. Knex puts the query before a message. */
// prettier-ignore
export const postgres: Family = {
  rules: [
    // A serialization failure, a deadlock, or a write to a replica after a failover: all roll back.
    ['undone', '40001', '40P01', '25006'],
    // Never connected
    ['undone', '08001', '08004', '57P03', '53300', 'CONNECT_TIMEOUT', /^timeout expired$/,
      /^timeout exceeded when trying to connect$/, /^Connection terminated due to connection timeout$/],
    // A lost connection, a shutdown, a shortage, or a timeout of a lock or a statement
    ['passing', '08000', '08003', '08006', '08007', '57P01', '57P02', '57P05', '53000', '53200', '40003', '55P03',
      '25P03', 'CONNECTION_CLOSED', 'QUERY_TIMEOUT', /(^| - )Connection terminated unexpectedly$/,
      /(^| - )Query read timeout$/, /(^| - )canceling statement due to statement timeout$/,
      /(^| - )Client has encountered a connection error and is not queryable$/],
    ['cancelled', '57014'],
    // Bad data, a broken constraint, bad SQL, or an exception that a function raised
    ['rejected', ({ error }) => !!read(error, 'severity') && /^(22|23|42|P0)/.test(readText(error, 'code'))],
  ],
};
