import { read, readText } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

const LISTS = [
  ['errors'], // Apollo 4, Octokit
  ['graphQLErrors'], // Apollo 3, urql
  ['response', 'errors'], // graphql-request
  ['body', 'errors', 'graphQLErrors'], // Shopify
];

/** Whether the first of the response's errors has such a code. GitHub calls it a type. */
const code =
  (pattern: RegExp) =>
  ({ error, status }: Facts): boolean =>
    status !== 429 &&
    LISTS.map((path) => read(error, ...path, 0)).some((first) =>
      pattern.test(readText(first, 'extensions', 'code') || readText(first, 'type')),
    );

/** GraphQL, which reports most failures in a 200, perhaps after a part of the operation. */
// prettier-ignore
export const graphql: Family = {
  rules: [['overloaded', /* @__PURE__ */ code(/^(THROTTLED|RATE_?LIMITED|TOO_MANY_REQUESTS)$/)]],
  fallbacks: [
    ['passing', /* @__PURE__ */ code(/^(INTERNAL_SERVER_ERROR|SERVICE_UNAVAILABLE)$/)],
    ['rejected', /* @__PURE__ */ code(
      /^(NOT_FOUND|FORBIDDEN|ACCESS_DENIED|UNAUTHENTICATED|BAD_(REQUEST|USER_INPUT)|GRAPHQL_\w+_FAILED)$/)],
  ],
  wraps: [['networkError']],
};
