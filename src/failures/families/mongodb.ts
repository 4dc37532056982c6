import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

function hasLabel({ error }: Facts, label: string): boolean {
  return quietly(() => (read(error, 'errorLabels') as string[]).includes(label)) === true;
}

const isRolledBack = (facts: Facts): boolean =>
  hasLabel(facts, 'TransientTransactionError') && !hasLabel(facts, 'UnknownTransactionCommitResult');

/** The server's codes for a failover, a shutdown, a lost link, a write conflict or a time limit. */
const PASSING = [6, 7, 50, 89, 91, 112, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436];

/** The MongoDB driver, and Mongoose. */
// prettier-ignore
export const mongodb: Family = {
  owns: ({ name }) => name.startsWith('Mongo') || name === 'PoolClearedOnNetworkError',
  rules: [
    ['undone', isRolledBack, /buffering timed out after \d+ms$/],
    ['overloaded', (facts) =>
      facts.name === 'MongoServerError' && hasLabel(facts, 'SystemOverloadedError') && hasLabel(facts, 'RetryableError')],
    ['passing', (facts) => hasLabel(facts, 'RetryableWriteError') || hasLabel(facts, 'UnknownTransactionCommitResult'),
      ({ error }) => PASSING.includes(read(error, 'code') as number)],
    // A duplicate key, or a document that fails validation
    ['rejected', ({ error }) => [11000, 121].includes(read(error, 'code') as number)],
  ],
  // After the causes, as one of them may be a bad certificate.
  fallbacks: [
    ['passing', 'MongoNetworkError', 'MongoNetworkTimeoutError', 'MongoServerSelectionError', 'MongoPoolClearedError',
      'MongooseServerSelectionError', 'PoolClearedOnNetworkError', 'MongoWaitQueueTimeoutError',
      'MongoOperationTimeoutError'],
  ],
  // The driver retries a write once by itself, so a server that cannot be reached now may have taken it.
  sentBefore: (facts) => !isRolledBack(facts) && !facts.message.includes('buffering timed out'),
};
