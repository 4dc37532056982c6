import { read } from '../../values/read';
import type { Family } from '../family';
import { inSeconds } from '../seconds';

/** The AWS SDK, which names an error in `name` (v3) or in `code` (v2). */
// prettier-ignore
export const aws: Family = {
  rules: [
    ['throttled', 'Throttling', 'ThrottlingException', 'ThrottledException', 'RequestThrottled', 'SlowDown',
      'RequestThrottledException', 'TooManyRequestsException', 'ProvisionedThroughputExceededException',
      'RequestLimitExceeded', 'BandwidthLimitExceeded', 'LimitExceededException', 'EC2ThrottledException',
      ({ error }) => read(error, '$retryable', 'throttling') === true],
    // DynamoDB rejected the write because another was under way.
    ['undone', 'ReplicatedWriteConflictException', 'TransactionConflictException'],
    // An earlier request may still be at work.
    ['passing', 'RequestTimeout', 'RequestTimeoutException', 'PriorRequestNotComplete', 'IDPCommunicationError',
      'TransactionInProgressException',
      ({ error }) => !!read(error, '$retryable') || read(error, '$metadata', 'clockSkewCorrected') === true],
  ],
  // S3 can report this in the body of a 200.
  fallbacks: [['passing', ({ error, name }) => name === 'InternalError' && !!read(error, '$metadata')]],
  sentBefore: ({ error }) => (read(error, '$metadata', 'attempts') ?? 1) !== 1,
  hint: ({ error }) => inSeconds(read(error, 'retryAfterSeconds')),
};
