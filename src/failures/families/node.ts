import { readText } from '../../values/read';
import type { Facts } from '../facts';
import type { Family } from '../family';

// prettier-ignore
const LOST = [
  'ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'ERR_SOCKET_TIMEOUT', 'EHOSTUNREACH',
  'EHOSTDOWN', 'ENETUNREACH', 'ENETDOWN', 'ENETRESET', 'EADDRNOTAVAIL', 'ECONNREFUSED',
];

function isWhileConnecting({ error, message, codes }: Facts): boolean {
  // node-fetch and Azure keep Node's message, but not its `syscall`.
  const syscall = readText(error, 'syscall') || /\b(connect|read|write) E[A-Z]+/.exec(message)?.[1];
  return syscall
    ? syscall === 'connect' && codes.some((code) => LOST.includes(code))
    : codes.includes('ECONNREFUSED');
}

/** Node's sockets, DNS, TLS, HTTP/2 and files, and undici, which is its fetch. */
// prettier-ignore
export const node: Family = {
  rules: [
    ['lasting', ({ error }) => /CERT_|_CERT$|^UNABLE_TO_VERIFY_/.test(readText(error, 'code'))],
    ['rejected', 'ERR_INVALID_URL'],
    ['undone', isWhileConnecting, 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT', 'ERR_SOCKET_CONNECTION_TIMEOUT',
      /^Stream closed with error code NGHTTP2_REFUSED_STREAM$/],
    ['overloaded', /^Stream closed with error code NGHTTP2_ENHANCE_YOUR_CALM$/],
    ['passing', ({ codes }) => codes.some((code) => LOST.includes(code)), 'TimeoutError', 'ERR_STREAM_PREMATURE_CLOSE',
      'ERR_HTTP2_GOAWAY_SESSION', 'ERR_HTTP2_SESSION_ERROR', 'ERR_HTTP2_INVALID_SESSION',
      /^Stream closed with error code NGHTTP2_(INTERNAL_ERROR|CANCEL)$/,
      'UND_ERR_SOCKET', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
      // Too many open files or sockets, or one that is in use
      'EMFILE', 'ENFILE', 'EBUSY', 'EAGAIN'],
  ],
};
