import { read } from '../../values/read';
import type { Family } from '../family';

/** The SDKs of OpenAI and Anthropic, their many kin, Vercel's `ai`, Ollama and MCP. */
// prettier-ignore
export const llm: Family = {
  rules: [
    ['rejected', 'billing_hard_limit_reached', 'billing_error'],
    ['cancelled', 'APIUserAbortError', /^Request was aborted\.$/],
    // Class names do not survive a minifier, so the messages are here too.
    ['passing', 'APIConnectionTimeoutError', /^Request timed out\.$/, /^MCP error -32000: Connection closed$/,
      // The code alone will not do: the MCP SDK gives it to aborted requests too.
      /^MCP error -32001: Request timed out$/, /^Did not receive done or success response in stream\.$/],
  ],
  // An error event within a stream has a type and no status. By then the request had been accepted.
  fallbacks: [
    ['overloaded', 'rate_limit_error', 'rate_limit_exceeded'],
    ['passing', 'overloaded_error', 'api_error', 'server_error', 'timeout_error', 'server_is_overloaded',
      ({ error, codes, message }) =>
        !read(error, 'cause') && (codes.includes('APIConnectionError') || message === 'Connection error.'),
      ({ error, name }) => name === 'AI_APICallError' && read(error, 'isRetryable') === true],
    ['rejected', 'invalid_request_error', 'authentication_error', 'permission_error', 'not_found_error'],
  ],
  wraps: [['lastError']],
  sentBefore: ({ name }) => name === 'AI_RetryError',
};
