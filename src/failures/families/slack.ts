import { read, readOwn } from '../../values/read';
import type { Family } from '../family';
import { inSeconds } from '../seconds';

/** Slack's Web API, which answers most errors with a 200 whose body names them. */
export const slack: Family = {
  rules: [
    ['throttled', 'slack_webapi_rate_limited_error', /^An API error occurred: rate_?limited$/],
    // What is left when the client's own retries have run out.
    ['overloaded', /^A rate limit was exceeded \(url: /],
    ['passing', /^An API error occurred: (service_unavailable|internal_error|fatal_error|request_timeout)$/],
    ['rejected', 'slack_webapi_platform_error'],
  ],
  // Its client retries ten times by default, whatever the method.
  sentBefore: ({ codes }) => codes.some((code) => code.startsWith('slack_webapi_')),
  wraps: [['original']],
  hint: ({ error, codes, message }) =>
    inSeconds(
      codes.includes('slack_webapi_rate_limited_error')
        ? read(error, 'retryAfter')
        : (read(readOwn(error, 'data'), 'response_metadata', 'retryAfter') ??
            /^A rate limit was exceeded .*retry-after: (\d+)\)$/.exec(message)?.[1]),
    ),
};
