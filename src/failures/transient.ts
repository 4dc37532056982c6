import { read, readText, statusOf } from '../values/read';
import { verdictOfCode, verdictOfStatus, type Verdict } from './error-codes';
import { retryAfter } from './retry-after';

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

/** Whole messages of errors that carry no code of their own. */
const LOST_CONNECTION = [
  'Network connection lost.', // workerd
  'Connection terminated unexpectedly', // pg
  'Connection terminated due to connection timeout', // pg
  'Request timed out.', // OpenAI, whose class names do not survive a minifier
  'MCP error -32000: Connection closed',
  // The code alone will not do: the MCP SDK gives it to aborted requests too.
  'MCP error -32001: Request timed out',
];

const GRPC_RESOURCE_EXHAUSTED = 8;
const GRPC_UNAVAILABLE = 14;

/** Bounds the walk through causes, which may be cyclic or endless. */
const MOST_ERRORS = 100;

/**
 * Whether another try may succeed, going by the shape of an error (or a response) and its causes. With
 * `idempotent: false`, only where the work surely did not happen. It never throws. A `Run` fits the second
 * parameter, so `retryIf: isTransient` obeys the `idempotent` option.
 */
export function isTransient(error: unknown, options?: { idempotent?: boolean | undefined }): boolean {
  const verdict = judge(error, { left: MOST_ERRORS });
  return verdict === 'undone' || (verdict === 'passing' && read(options, 'idempotent') !== false);
}

/** Options to spread: retry only what may pass, obey the server's hint, and spread the waits. */
export const transient = /* @__PURE__ */ Object.freeze({
  retryIf: isTransient,
  delayHint: retryAfter,
  jitter: 'full',
} as const);

/** The outermost error that says something has the last word. */
function judge(error: unknown, visits: { left: number }): Verdict | undefined {
  if (Object(error) !== error || visits.left-- <= 0) return undefined;
  const cause = read(error, 'cause');
  // Node reports `AbortSignal.timeout()` as an abort caused by a timeout.
  if (readText(error, 'code') === 'ABORT_ERR' && readText(cause, 'name') === 'TimeoutError') return 'passing';

  // Node copies the first member's code onto an AggregateError, so the members come first.
  const verdict = judgeMembers(error, visits) ?? judgeFields(error) ?? judge(cause, visits);
  if (verdict) return verdict;
  // Node's fetch fails with the same words for a bad port or a redirect loop, but then names a cause.
  return cause === undefined && isBareNetworkError(error) ? 'passing' : undefined;
}

function judgeMembers(error: unknown, visits: { left: number }): Verdict | undefined {
  const count = read(error, 'errors', 'length');
  if (typeof count !== 'number' || !readText(error, 'name').endsWith('AggregateError')) return undefined;
  const verdicts: (Verdict | undefined)[] = [];
  for (let index = 0; index < Math.min(count, MOST_ERRORS); index++) {
    verdicts.push(judge(read(error, 'errors', index), visits));
  }
  if (!verdicts.includes('undone') && !verdicts.includes('passing')) return undefined;
  return verdicts.every((verdict) => verdict === 'undone') ? 'undone' : 'passing';
}

function judgeFields(error: unknown): Verdict | undefined {
  const name = readText(error, 'name');
  const code = read(error, 'code');
  const message = readText(error, 'message');

  const byName = verdictOfCode(name);
  if (byName === 'lasting') return byName;
  const byCode = verdictOfCode(readText(error, 'code')) ?? byName;
  if (byCode === 'passing' && read(error, 'syscall') === 'connect') return 'undone';
  // Codes come before the status, as AWS throttles with a 400.
  const known = byCode ?? verdictOfStatus(statusOf(error));
  if (known) return known;

  const isGrpc = typeof read(error, 'details') === 'string' || name === 'ConnectError';
  if (isGrpc && (code === GRPC_UNAVAILABLE || code === GRPC_RESOURCE_EXHAUSTED)) return 'passing';
  if (code === 'ERR_BAD_RESPONSE' && message === 'stream has been aborted') return 'passing'; // axios

  return LOST_CONNECTION.includes(message) ? 'passing' : judgeDenoMessage(message);
}

/** Deno gives no codes, only the chain of messages from its HTTP client. */
function judgeDenoMessage(message: string): Verdict | undefined {
  if (!/^error (sending request (for|from) |reading a body from connection)/.test(message)) return undefined;
  // What comes before is the URL, which may hold any words.
  const detail = message.split('client error ').pop()!;
  if (detail.includes('invalid peer certificate')) return 'lasting';
  return detail.startsWith('(Connect)') ? 'undone' : 'passing';
}

function isBareNetworkError(error: unknown): boolean {
  if (read(error, 'code') === 'ERR_NETWORK') return true; // axios in a browser
  const message = readText(error, 'message');
  if (message === 'Connection error.') return true; // OpenAI
  return (
    read(error, 'name') === 'TypeError' &&
    FAILED_FETCH.some((words) => message === words || message.startsWith(`${words} (`))
  );
}
