/**
 * What a failure says about trying again.
 * - `'undone'`: it may pass, and the work surely did not happen.
 * - `'passing'`: it may pass, but the work may have happened.
 * - `'lasting'`: the same request would fail the same way.
 */
export type Verdict = 'undone' | 'passing' | 'lasting';

// prettier-ignore
const UNDONE = [
  // Never connected: Node, undici, older Bun
  'ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EADDRNOTAVAIL', 'UND_ERR_CONNECT_TIMEOUT',
  'ERR_SOCKET_CONNECTION_TIMEOUT', 'ConnectionRefused', 'FailedToOpenSocket',
  // AWS throttling
  'Throttling', 'ThrottlingException', 'ThrottledException', 'RequestThrottled', 'RequestThrottledException',
  'TooManyRequestsException', 'ProvisionedThroughputExceededException', 'RequestLimitExceeded',
  'BandwidthLimitExceeded', 'LimitExceededException', 'EC2ThrottledException', 'SlowDown',
  // PostgreSQL: serialization failure and deadlock roll back; the rest never connected
  '40001', '40P01', '08001', '08004', '57P03', '53300',
  // MySQL: a deadlock rolls back; too many connections
  'ER_LOCK_DEADLOCK', 'ER_CON_COUNT_ERROR',
  'BulkheadFullError',
];

// prettier-ignore
const PASSING = [
  // Node, undici, older Bun, and axios's timeout
  'ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'ESOCKETTIMEDOUT', 'ERR_SOCKET_TIMEOUT', 'EHOSTUNREACH',
  'EHOSTDOWN', 'ENETUNREACH', 'ENETDOWN', 'ENETRESET', 'ETIMEOUT', 'ESERVFAIL', 'ERR_HTTP2_GOAWAY_SESSION',
  'UND_ERR_SOCKET', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
  'ConnectionClosed', 'TimeoutError',
  // AWS: an earlier request may still be at work
  'RequestTimeout', 'RequestTimeoutException', 'PriorRequestNotComplete', 'TransactionInProgressException',
  // PostgreSQL: connection lost, server shut down
  '08000', '08003', '08006', '08007', '57P01', '57P02',
  // MySQL. A lock timeout rolls back one statement only.
  'PROTOCOL_CONNECTION_LOST', 'PROTOCOL_SEQUENCE_TIMEOUT', 'ER_SERVER_SHUTDOWN', 'ER_CLIENT_INTERACTION_TIMEOUT',
  'ER_LOCK_WAIT_TIMEOUT',
];

const LASTING = ['AbortError', 'CanceledError', 'ERR_CANCELED', 'ERR_INVALID_URL', 'CircuitOpenError'];

const CERTIFICATE = /CERT_|_CERT$|^UNABLE_TO_VERIFY_/;

/** Judges an error's `code` or `name`. */
export function verdictOfCode(code: string): Verdict | undefined {
  if (UNDONE.includes(code)) return 'undone';
  if (PASSING.includes(code)) return 'passing';
  return LASTING.includes(code) || CERTIFICATE.test(code) ? 'lasting' : undefined;
}

/** Judges an HTTP status. One below 400 says nothing: the fault came later, in the body. */
export function verdictOfStatus(status = 0): Verdict | undefined {
  if (status < 400) return undefined;
  if (status === 429) return 'undone';
  const passing = status < 500 ? [408, 423, 425, 449].includes(status) : status !== 501 && status !== 505;
  return passing ? 'passing' : 'lasting';
}
