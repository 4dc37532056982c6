import { read } from '../../values/read';
import type { Family } from '../family';
import { headersOf } from '../headers';

/** GitHub, and any other API that throttles with a 403 and says when to come back. */
export const github: Family = {
  rules: [
    [
      'throttled',
      ({ error, status, message }) =>
        status === 403 &&
        (/secondary rate limit|API rate limit exceeded/i.test(message) ||
          headersOf(error).some(
            (headers) => headers.has('retry-after') || headers.get('x-ratelimit-remaining') === '0',
          )),
    ],
    // GraphQL says so in a 200, perhaps after a part of the query.
    ['overloaded', ({ name, codes }) => name === 'GraphqlResponseError' && codes.includes('RATE_LIMITED')],
  ],
  // Octokit's retry and throttling plugins
  sentBefore: ({ error }) => !!read(error, 'request', 'request', 'retryCount'),
};
