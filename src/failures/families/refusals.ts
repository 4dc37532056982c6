import { readText } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

/** GitHub, and any other API that throttles with a 403, says so or says when to come back. */
function isRateLimit({ status, message, body, headers }: Facts): boolean {
  return (
    status === 403 &&
    (/secondary rate limit|API rate limit exceeded/i.test(message + readText(body, 'message')) ||
      headers.some((map) => map.has('retry-after') || map.get('x-ratelimit-remaining') === '0'))
  );
}

/** Refusals whose status misleads, as their body or headers show. They are the same through any client. */
// prettier-ignore
export const refusals: Family = {
  rules: [
    // OpenAI and its kin send these as a 429, but no wait refills an empty account or shrinks a request.
    ['rejected', 'insufficient_quota', 'billing_not_active',
      ({ message, body }) => /^(429 )?Request too large for /.test(readText(body, 'message') || message),
      'dailyLimitExceeded'], // Google
    // Many of Google's APIs throttle with a 403.
    ['throttled', 'rateLimitExceeded', 'userRateLimitExceeded', isRateLimit],
  ],
};
