import { read, readText } from '../../values/read';
import type { Family } from '../family';

const BEFORE_CONNECTING = ['lookup', 'connect', 'secureConnect'];

/** What axios, got and superagent add to the errors of the network beneath them. */
export const httpClients: Family = {
  rules: [
    ['cancelled', 'CanceledError', 'CancelError', 'ERR_CANCELED', 'ERR_ABORTED', 'AbortReadError'],
    // superagent. gRPC's status of the same name is a conflict.
    ['cancelled', ({ error }) => read(error, 'code') === 'ABORTED'],
    [
      'undone',
      ({ error, name }) => name === 'TimeoutError' && BEFORE_CONNECTING.includes(readText(error, 'event')),
    ],
    [
      'passing',
      ({ codes, message }) => codes.includes('ERR_BAD_RESPONSE') && message === 'stream has been aborted',
    ],
  ],
  // axios in a browser
  fallbacks: [['passing', ({ error, codes }) => codes.includes('ERR_NETWORK') && !read(error, 'cause')]],
  sentBefore: ({ error }) =>
    [
      ['request', 'retryCount'], // got
      ['response', 'retryCount'],
      ['retries'], // superagent
      ['config', 'axios-retry', 'retryCount'],
    ].some((path) => read(error, ...path)) || read(error, 'code') === 'UND_ERR_REQ_RETRY',
};
