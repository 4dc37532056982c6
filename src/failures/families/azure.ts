import { isDuration } from '../../values/durations';
import { read } from '../../values/read';
import type { Family } from '../family';

/** Azure's SDKs. Their pipeline reports a body that was cut short as a parse error. */
export const azure: Family = {
  owns: ({ name }) => name === 'RestError',
  rules: [['passing', /^Error reading response as text/, 'REQUEST_SEND_ERROR']],
  // Cosmos DB
  hint: ({ error }) => [read(error, 'retryAfterInMs')].find(isDuration),
};
