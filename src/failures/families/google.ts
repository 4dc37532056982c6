import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { retryDelayIn } from '../body-hint';
import type { Family } from '../family';
import { inSeconds } from '../seconds';

/** Google's APIs, through gaxios or the GenAI SDK. Their 403 for a rate limit is in `refusals.ts`. */
export const google: Family = {
  fallbacks: [
    ['overloaded', 'RESOURCE_EXHAUSTED'],
    ['passing', 'UNAVAILABLE'],
  ],
  sentBefore: ({ error }) => !!read(error, 'config', 'retryConfig', 'currentRetryAttempt'),
  // Over gRPC, the delay is protobuf's `{ seconds, nanos }`.
  hint({ error }) {
    const delay = retryDelayIn(read(error, 'statusDetails'));
    const part = (key: string): number => Number(read(delay, key) ?? 0);
    return delay ? quietly(() => inSeconds(part('seconds') + part('nanos') / 1e9)) : undefined;
  },
};
