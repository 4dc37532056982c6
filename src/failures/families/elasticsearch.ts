import { read } from '../../values/read';
import type { Family } from '../family';

const NETWORK_ERRORS = ['ConnectionError', 'NoLivingConnectionsError'];

/** Its client drops the code and the cause of a network error, and keeps only the message. */
export const elasticsearch: Family = {
  rules: [
    [
      'passing',
      ({ error, name, message }) =>
        NETWORK_ERRORS.includes(name) &&
        !!read(error, 'meta', 'meta', 'request') &&
        !/certificate/i.test(message),
    ],
  ],
  sentBefore: ({ error }) => !!read(error, 'meta', 'meta', 'attempts'),
};
