import { ALL_TABLES } from './families/index';
import { findHint } from './hint';
import { bringing } from './tables';

/**
 * The wait that a server asked for, in milliseconds, from a response, an error (or its causes) or headers.
 * It reads `Retry-After` and its variants, then the hints in error bodies and SDKs' errors, then the reset time of a
 * quota that is used up. A date is read against the response's `Date`, and one in the past gives 0. Junk gives
 * `undefined`. It never throws.
 */
export const retryAfter: (errorOrResponse: unknown) => number | undefined = /* @__PURE__ */ bringing(
  ALL_TABLES,
  findHint,
);
