import nthchance, { isTransient } from 'nthchance';
import { errorWith } from '../support/work';

const code = (value, more = {}) => errorWith({ code: value, ...more });
const message = (text, more = {}) => errorWith(more, text);
const mongo = (name, more) => errorWith({ name, errorLabels: [], ...more });
const grpc = (status, more) => code(status, { details: 'x', ...more });

// Relatives of the recorded errors, built from what each client's source throws.
const cases = {
  'surely not done': [
    [true, true],
    {
      'no local port to connect from': code('EADDRNOTAVAIL', { syscall: 'connect' }),
      "got's connect timeout": code('ETIMEDOUT', { name: 'TimeoutError', event: 'connect' }),
      "a rate limit in Google's body": errorWith({
        status: 403,
        response: { data: { error: { errors: [{ reason: 'userRateLimitExceeded' }] } } },
      }),
      "GitHub's primary rate limit": errorWith({
        status: 403,
        response: { headers: { 'x-ratelimit-remaining': '0' } },
      }),
      'a Prisma write conflict': code('P2034'),
      'a deadlock in a raw Prisma query': code('P2010', {
        meta: { driverAdapterError: errorWith({ cause: { originalCode: '40P01' } }) },
      }),
      'Prisma at start-up': errorWith({ name: 'PrismaClientInitializationError', errorCode: 'P1001' }),
      'a deadlock under TypeORM': errorWith({ driverError: code('40P01') }),
      "Knex's full pool": message('Knex: Timeout acquiring a connection. The pool is probably full.', {
        name: 'KnexTimeoutError',
      }),
      'a MySQL replica': code('ER_OPTION_PREVENTS_STATEMENT', {
        message: 'running with the --read-only option',
      }),
      'a Redis cluster that is down': message('CLUSTERDOWN The cluster is down'),
      'an offline node-redis': message('The client is offline'),
      'a busy SQLite snapshot': code('SQLITE_BUSY_SNAPSHOT'),
    },
  ],
  'transient, but perhaps done': [
    [true, false],
    {
      'EADDRNOTAVAIL on a read': code('EADDRNOTAVAIL', { syscall: 'read' }),
      'the same through node-fetch': code('EADDRNOTAVAIL', {
        message: 'request failed, reason: read EADDRNOTAVAIL',
      }),
      'a number that looks like a status': code(429),
      "a 500 that quotes the server's own refusal": code('ECONNREFUSED', { status: 500 }),
      "a refusal after got's own retries": code('ECONNREFUSED', { request: { retryCount: 2 } }),
      "a refusal after gaxios's own": code('ECONNREFUSED', {
        config: { retryConfig: { currentRetryAttempt: 1 } },
      }),
      'a 429 after a redirect in superagent': errorWith({
        status: 429,
        response: { redirects: ['http://a/'] },
      }),
      'a lost connection to Elasticsearch': message('other side closed', {
        name: 'ConnectionError',
        meta: { meta: { request: {} } },
      }),
      "a 429 after Elasticsearch's own retries": errorWith({
        statusCode: 429,
        meta: { meta: { attempts: 1 } },
      }),
      "Slack's rate limit": code('slack_webapi_rate_limited_error', { retryAfter: 3 }),
      'gRPC DEADLINE_EXCEEDED': grpc(4),
      'gRPC pushback for any status': grpc(13, {
        metadata: { getMap: () => ({ 'grpc-retry-pushback-ms': '5' }) },
      }),
      'a commit of unknown result': mongo('MongoNetworkError', {
        errorLabels: ['TransientTransactionError', 'UnknownTransactionCommitResult'],
      }),
      'a MongoDB step-down': mongo('MongoServerError', { code: 189 }),
      'READONLY within a script': message(
        "READONLY You can't write against a read only replica. script: abc, on @user_script:1.",
      ),
      'a lost connection under Knex': message('select 1 - Connection terminated unexpectedly'),
      'a full mailbox over SMTP': code('EENVELOPE', { responseCode: 452, command: 'RCPT TO' }),
      'a 409 that says to retry': errorWith({
        status: 409,
        headers: new Headers({ 'x-should-retry': 'true' }),
      }),
    },
  ],
  'not transient': [
    [false, false],
    {
      'an empty account': code('insufficient_quota', { status: 429 }),
      'an empty account in an unparsed body': errorWith({
        statusCode: 429,
        responseBody: '{"error":{"type":"insufficient_quota"}}',
      }),
      'a gRPC message that is too large': grpc(8, {
        message: '8 RESOURCE_EXHAUSTED: Received message larger than max (5 vs. 4)',
      }),
      "MongoDB's bad certificate": mongo('MongoServerSelectionError', { cause: code('CERT_HAS_EXPIRED') }),
      "Octokit's abort": errorWith({
        name: 'HttpError',
        status: 500,
        cause: errorWith({ name: 'AbortError' }),
      }),
      'an FTP syntax error': code(502, { name: 'FTPError' }),
      'a number that is no SQLSTATE': code(40001),
      'an unknown Slack channel': code('slack_webapi_platform_error', {
        message: 'An API error occurred: channel_not_found',
      }),
      'a missing file': code('ENOENT', { syscall: 'open' }),
      'a closed client': message('The client is closed'),
    },
  ],
};

describe.each(Object.entries(cases))('%s:', (_, [expected, errors]) => {
  test.each(Object.entries(errors))('%s', (_name, error) => {
    expect([isTransient(error), isTransient(error, { idempotent: false })]).toEqual(expected);
  });
});

test.each([
  ['ECONNRESET', false],
  ['ECONNREFUSED', true],
])('after our own retries, which began with %s, "surely not done" is %p', async (first, expected) => {
  const call = nthchance.abortable(({ number }) =>
    Promise.reject(code(number === 1 ? first : 'ECONNREFUSED')),
  );
  const error = await call
    .with({ backoff: 0 })()
    .catch((error) => error);
  expect(isTransient(error, { idempotent: false })).toBe(expected);
});
