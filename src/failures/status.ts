import { read, readText } from '../values/read';
import type { Verdict } from './verdicts';

/** Where clients keep the status, if not in `status` or `response.status`. */
const STATUS_PATHS = [
  ['statusCode'], // node:http, undici, Stripe, AWS v2
  ['response', 'statusCode'], // got
  ['$metadata', 'httpStatusCode'], // AWS v3
  ['status_code'], // Ollama
  ['data', 'httpStatus'], // tRPC, for this call of a batch
  ['meta', 'response', 'status'], // tRPC, for the whole request
];

const isStatus = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 100 && (value as number) < 600;

/** The HTTP status of a response, or of the error of a client such as ky. */
export function plainStatusOf(value: unknown): number | undefined {
  return [read(value, 'status'), read(value, 'response', 'status')].find(isStatus);
}

/** The HTTP status of a response or an error, wherever common clients keep it. */
export function statusOf(value: unknown): number | undefined {
  // Octokit reports a request that got no response as a 500.
  if (read(value, 'name') === 'HttpError' && !read(value, 'response') && read(value, 'cause')) {
    return undefined;
  }
  const status = plainStatusOf(value) ?? STATUS_PATHS.map((path) => read(value, ...path)).find(isStatus);
  if (status) return status;
  // Some keep it as a code. In other errors that number may be anything.
  const response = read(value, 'response');
  const isHttp =
    /^(Streamable HTTP|SSE) error/.test(readText(value, 'message')) || readText(value, 'errors', 0, 'reason');
  const codes = [
    isHttp && read(value, 'code'), // The MCP SDK, and Google's older clients
    ...[value, response].map((reply) => read(reply, 'ok') === false && read(reply, 'error_code')), // grammY, Telegraf
    readText(response, 'statusText') && read(response, 'code'), // Shopify
  ];
  return codes.filter(isStatus).find((code) => code >= 400);
}

/** The status of a returned value, if that is an HTTP response and not just data with a `status`. */
export function responseStatus(value: unknown): number | undefined {
  return typeof value === 'object' && read(value, 'headers') ? statusOf(value) : undefined;
}

/** A real one, of any fetch, and not an object that only has some of its fields. */
export function isFetchResponse(value: unknown): boolean {
  return read(value, Symbol.toStringTag) === 'Response';
}

export function isErrorResponse(value: unknown): boolean {
  return (responseStatus(value) ?? 0) >= 400;
}

export function verdictOfStatus(status: number): Verdict {
  if (status === 429) return 'throttled';
  const passing = status < 500 ? [408, 423, 425, 449].includes(status) : status !== 501 && status !== 505;
  return passing ? 'passing' : 'rejected';
}
