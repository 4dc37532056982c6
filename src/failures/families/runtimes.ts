import { read } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

/** The whole message of the `TypeError` from a failed fetch. Some add the host in brackets. */
const FAILED_FETCH = [
  'fetch failed', // Node, Deno
  'terminated', // Node, in the body
  'Failed to fetch', // Chromium
  'network error', // Chromium, in the body
  'NetworkError when attempting to fetch resource.', // Firefox
  'Load failed', // Safari
  'The Internet connection appears to be offline.', // Safari
  'The network connection was lost.', // Safari
  'Network request failed', // React Native
];

/** Node's fetch fails with the same words for a bad port or a redirect loop, but then names a cause. */
function isFailedFetch({ error, name, message }: Facts): boolean {
  const isBare = name === 'TypeError' && read(error, 'cause') === undefined;
  return isBare && FAILED_FETCH.some((words) => message === words || message.startsWith(`${words} (`));
}

/** Deno gives no codes, only the chain of messages from its HTTP client. What comes before these words is the URL. */
function denoDetail({ message }: Facts): string {
  const isDeno = /^error (sending request (for|from) |reading a body from connection)/.test(message);
  return isDeno ? message.split('client error ').pop()! : '';
}

/** How fetch fails in browsers, Deno, Bun and workerd. */
export const runtimes: Family = {
  rules: [
    ['lasting', (facts) => denoDetail(facts).includes('invalid peer certificate')],
    [
      'undone',
      'ConnectionRefused',
      'FailedToOpenSocket',
      (facts) => denoDetail(facts).startsWith('(Connect)'),
    ],
    ['passing', 'ConnectionClosed', /^Network connection lost\.$/, (facts) => denoDetail(facts) !== ''],
    // node-fetch 2
    ['passing', 'request-timeout', 'body-timeout'],
  ],
  fallbacks: [['passing', isFailedFetch]],
};
