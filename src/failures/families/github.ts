import { read } from '../../values/read';
import type { Family } from '../family';

/** Octokit. GitHub's 403 for a rate limit is in `refusals.ts`. */
export const github: Family = {
  // GraphQL says so in a 200, perhaps after a part of the query.
  rules: [
    ['overloaded', ({ name, codes }) => name === 'GraphqlResponseError' && codes.includes('RATE_LIMITED')],
  ],
  // Octokit's retry and throttling plugins
  sentBefore: ({ error }) => !!read(error, 'request', 'request', 'retryCount'),
};
