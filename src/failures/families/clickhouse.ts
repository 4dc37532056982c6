import { readText } from '../../values/read';
import type { Family } from '../family';

/** ClickHouse, whose client drops the HTTP status, and gives the server's code in digits and its name in `type`. */
// prettier-ignore
export const clickhouse: Family = {
  owns: ({ error, message }) =>
    (/^\d+$/.test(readText(error, 'code')) && readText(error, 'type') !== '') || message === 'Timeout error.',
  rules: [
    ['throttled', 'TOO_MANY_SIMULTANEOUS_QUERIES'],
    // The query's own limit on memory, and not the server's
    ['rejected', /^(Memory limit \(for query\)|Query memory limit) exceeded/],
    // An insert may have written some of its blocks.
    ['overloaded', 'TOO_MANY_PARTS', 'MEMORY_LIMIT_EXCEEDED', 'QUOTA_EXCEEDED'],
    ['passing', 'TIMEOUT_EXCEEDED', 'SOCKET_TIMEOUT', 'NETWORK_ERROR', 'ALL_CONNECTION_TRIES_FAILED', 'KEEPER_EXCEPTION',
      'NO_ZOOKEEPER', 'TABLE_IS_READ_ONLY', 'TOO_FEW_LIVE_REPLICAS', 'UNKNOWN_STATUS_OF_INSERT', /^Timeout error\.$/],
    ['cancelled', 'QUERY_WAS_CANCELLED'],
    ['rejected', 'SYNTAX_ERROR', 'TYPE_MISMATCH', 'BAD_ARGUMENTS', 'ACCESS_DENIED',
      ({ error }) => /^(UNKNOWN_(?!EXCEPTION)|CANNOT_PARSE_|ILLEGAL_)|_ALREADY_EXISTS$/.test(readText(error, 'type'))],
  ],
};
