import { read, readText } from '../../values/read';
import type { Family } from '../family';
import { endedElsewhere } from '../redirect';

const BEFORE_CONNECTING = ['lookup', 'connect', 'secureConnect'];

const RETRIES = [
  ['request', 'retryCount'], // got
  ['response', 'retryCount'],
  ['request', 'request', 'retryCount'], // Octokit's plugins
  ['retries'], // superagent
  ['config', 'axios-retry', 'retryCount'],
];

const REDIRECTS = [
  ['response', 'redirected'], // ky, ofetch, gaxios
  ['request', '_redirectCount'], // axios, before a response has come
  ['request', '_redirectable', '_redirectCount'], // axios, after
  ['response', 'redirectUrls', 'length'], // got
  ['request', 'redirectUrls', 'length'],
  ['response', 'redirects', 'length'], // superagent
];

/** What axios, got and superagent add to the errors of the network beneath them. */
export const httpClients: Family = {
  rules: [
    [
      'cancelled',
      'CanceledError',
      'CancelError',
      'ERR_CANCELED',
      'ERR_ABORTED',
      'UND_ERR_ABORTED',
      'AbortReadError',
    ],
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
  fallbacks: [
    // axios in a browser
    ['passing', ({ codes, cause }) => codes.includes('ERR_NETWORK') && !cause],
  ],
  sentBefore: ({ error }) =>
    [...RETRIES, ...REDIRECTS].some((path) => read(error, ...path)) ||
    read(error, 'code') === 'UND_ERR_REQ_RETRY' ||
    // Where Octokit and axios's fetch adapter, ofetch, and Vercel's `ai` keep the URL
    endedElsewhere(
      error,
      readText(error, 'request', 'url') || readText(error, 'request') || readText(error, 'url'),
    ),
};
