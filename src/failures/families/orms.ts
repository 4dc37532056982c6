import { readText } from '../../values/read';
import type { Family } from '../family';

/** Prisma, Knex and Sequelize, and where other query builders keep the driver's error. */
// prettier-ignore
export const orms: Family = {
  rules: [
    // Prisma: unreachable, no connection free, a write conflict, too many connections
    ['undone', 'P1001', 'P2024', 'P2034', 'P2037', /Unable to start a transaction in the given time/,
      /^Knex: Timeout acquiring a connection/, 'SequelizeConnectionAcquireTimeoutError'],
    // Prisma: two timeouts, and a closed connection
    ['passing', 'P1002', 'P1008', 'P1017', 'KnexTimeoutError',
      // Its driver adapters name the trouble in `kind`.
      ({ error }) => ['SocketTimeout', 'ConnectionClosed'].includes(readText(error, 'kind'))],
    ['undone', ({ error }) =>
      ['DatabaseNotReachable', 'TransactionWriteConflict', 'TooManyConnections'].includes(readText(error, 'kind'))],
  ],
  // After the driver's error, which Prisma wraps in one of these for a raw query.
  fallbacks: [
    ['undone', ({ error }) => ['40001', '40P01'].includes(readText(error, 'meta', 'code'))],
    ['rejected', 'PrismaClientValidationError', ({ error }) => /^P20(0\d|1\d|2[0-35-7])$/.test(readText(error, 'code'))],
  ],
  // Prisma, TypeORM. Sequelize's `original` is where Slack keeps its own.
  wraps: [['meta', 'driverAdapterError'], ['driverError']],
};
