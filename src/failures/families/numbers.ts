import { read } from '../../values/read';
import type { Family } from '../family';

/** A number in `code` may be an HTTP status or anything else, so it never shows that the work was not done. */
export const numbers: Family = {
  fallbacks: [
    ['overloaded', ({ error }) => read(error, 'code') === 429],
    ['passing', ({ error }) => [408, 500, 502, 503, 504].includes(read(error, 'code') as number)],
  ],
};
