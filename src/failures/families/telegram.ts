import { read } from '../../values/read';
import type { Family } from '../family';
import { inSeconds } from '../seconds';

/** grammY's error for a request that got no answer from Telegram. Its refusals, like Telegraf's, have a status. */
export const telegram: Family = {
  owns: ({ message }) => message.startsWith("Network request for '"),
  // Its own timeout, or a gateway's page where JSON should be
  fallbacks: [['passing', 'HttpError']],
  wraps: [['error']],
  hint: ({ error }) => inSeconds(read(error, 'parameters', 'retry_after')),
};
