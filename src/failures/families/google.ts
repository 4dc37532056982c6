import { read } from '../../values/read';
import type { Family } from '../family';

/** Google's APIs, through gaxios or the GenAI SDK. Many of them throttle with a 403. */
export const google: Family = {
  rules: [
    ['throttled', 'rateLimitExceeded', 'userRateLimitExceeded'],
    ['rejected', 'dailyLimitExceeded'],
  ],
  fallbacks: [
    ['overloaded', 'RESOURCE_EXHAUSTED'],
    ['passing', 'UNAVAILABLE'],
  ],
  sentBefore: ({ error }) => !!read(error, 'config', 'retryConfig', 'currentRetryAttempt'),
};
