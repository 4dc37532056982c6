import { read } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

const number =
  (...numbers: number[]) =>
  ({ error }: Facts): boolean =>
    numbers.includes(read(error, 'number') as number);

/** Severities up to 16 are for errors that the user can correct. */
const isUsers = ({ error }: Facts): boolean => (read(error, 'class') as number) <= 16;

/** SQL Server and Azure SQL, through mssql or tedious. */
// prettier-ignore
export const mssql: Family = {
  owns: ({ codes }) => ['EREQUEST', 'ELOGIN', 'ESOCKET', 'ECANCEL'].some((code) => codes.includes(code)),
  rules: [
    // A deadlock or a snapshot conflict rolls back.
    ['undone', /* @__PURE__ */ number(1205, 3960)],
    // Azure's limits
    ['overloaded', /* @__PURE__ */ number(10928, 10929, 40501, 49918, 49919, 49920)],
    // A lock timeout, or a failover. A failed login has no number, only the server's words.
    ['passing', /* @__PURE__ */ number(1222, 40197, 40613), /is not currently available|service is currently busy/],
    ['cancelled', 'ECANCEL'],
    ['rejected', isUsers],
  ],
  fallbacks: [['passing', /^Connection lost - /]],
  wraps: [['originalError']],
};
