import { read } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

const code =
  (...codes: number[]) =>
  ({ error }: Facts): boolean =>
    codes.includes(read(error, 'code') as number);

/** grpc-js and Connect. A status never shows that the work did not happen, as the channel retries by itself. */
export const grpc: Family = {
  owns: ({ error, name }) => typeof read(error, 'details') === 'string' || name === 'ConnectError',
  rules: [
    ['rejected', /RESOURCE_EXHAUSTED: .*message larger than max/],
    ['overloaded', /* @__PURE__ */ code(8)], // RESOURCE_EXHAUSTED
    ['passing', /* @__PURE__ */ code(4, 10, 14), /INTERNAL: Received RST_STREAM/], // DEADLINE_EXCEEDED, ABORTED, UNAVAILABLE
    ['cancelled', /* @__PURE__ */ code(1)],
    // From INVALID_ARGUMENT to UNAUTHENTICATED
    ['rejected', /* @__PURE__ */ code(3, 5, 6, 7, 9, 11, 12, 16)],
  ],
};
