import { read } from '../../values/read';
import type { Family } from '../family';

/** Codes that many clients use, and that fetch does not. */
export const codes: Family = {
  // The timeouts of `request` and tedious, and the failures of `dns.resolve`
  rules: [['passing', 'ESOCKETTIMEDOUT', 'ETIMEOUT', 'ESERVFAIL']],
  // A number may be an HTTP status or anything else, so it never shows that the work was not done.
  fallbacks: [
    ['overloaded', ({ error }) => read(error, 'code') === 429],
    ['passing', ({ error }) => [408, 500, 502, 503, 504].includes(read(error, 'code') as number)],
  ],
};
