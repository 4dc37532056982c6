import fc from 'fast-check';
import nthchance, { isTransient, retryAfter, transient, TimeoutError } from 'nthchance';
import { finish, useFakeTimers } from '../support/time';
import { errorWith, throwing } from '../support/work';

const code = (value, more = {}) => errorWith({ code: value, ...more });
const failedFetch = (cause) => new TypeError('fetch failed', { cause });
const deno = (detail, path = '') =>
  failedFetch(
    new Error(`error sending request for url (https://example.com/${path}): client error ${detail}`),
  );
const aws = (name, httpStatusCode) => errorWith({ name, $fault: 'client', $metadata: { httpStatusCode } });
const grpc = (status) => code(status, { details: 'no connection', metadata: {} });
const refused = code('ECONNREFUSED');

const cases = {
  'surely not done': [
    [true, true],
    {
      DNS: failedFetch(code('EAI_AGAIN')),
      'a timeout while connecting': code('ETIMEDOUT', { syscall: 'connect' }),
      "undici's connect timeout": failedFetch(code('UND_ERR_CONNECT_TIMEOUT')),
      'all addresses refused': Object.assign(
        new AggregateError([code('ETIMEDOUT', { syscall: 'connect' }), refused]),
        { code: 'ETIMEDOUT' },
      ),
      'a wrapped refusal': new Error('could not save', { cause: failedFetch(refused) }),
      'older Bun': code('ConnectionRefused'),
      Deno: deno('(Connect): tcp connect error: Connection refused (os error 111)'),
      'AWS v3 throttling': aws('ThrottlingException', 400),
      'AWS v2 throttling': code('ProvisionedThroughputExceededException', { statusCode: 400 }),
      'a PostgreSQL deadlock': code('40P01', { name: 'error', severity: 'ERROR' }),
      'a PostgreSQL serialization failure': code('40001'),
      'a MySQL deadlock': code('ER_LOCK_DEADLOCK', { errno: 1213, sqlState: '40001' }),
      'a full bulkhead': errorWith({ name: 'BulkheadFullError' }),
    },
  ],
  'transient, but perhaps done': [
    [true, false],
    {
      'a deadline after a refusal': new TimeoutError('deadline', 5, { cause: refused }),
      'a 500 caused by a refusal': errorWith({ status: 500, cause: refused }),
      'one refusal and one reset': new AggregateError([refused, code('ECONNRESET')]),
      'one refusal and one unknown': new AggregateError([refused, new Error('?')]),
      'an unreachable host': code('EHOSTUNREACH', { syscall: 'read' }),
      got: errorWith({ name: 'HTTPError', code: 'ERR_NON_2XX_3XX_RESPONSE', response: { statusCode: 502 } }),
      ky: errorWith({ name: 'HTTPError', response: new Response('', { status: 503 }) }),
      'AWS 500': aws('InternalServerError', 500),
      'gRPC UNAVAILABLE': grpc(14),
      'gRPC RESOURCE_EXHAUSTED': grpc(8),
      Connect: code(14, { name: 'ConnectError' }),
      'PostgreSQL shutting down': code('57P01'),
      "pg's lost connection": new Error('Connection terminated unexpectedly'),
      "MySQL's lost connection": code('PROTOCOL_CONNECTION_LOST', { fatal: true }),
      'a MySQL lock timeout': code('ER_LOCK_WAIT_TIMEOUT'),
      Chromium: new TypeError('Failed to fetch'),
      'Safari, with the host added': new TypeError('Load failed (example.com)'),
      Firefox: new TypeError('NetworkError when attempting to fetch resource.'),
      workerd: new Error('Network connection lost.'),
      'Deno, after sending': deno('(SendRequest): connection closed', 'client error (Connect)'),
      'Deno, in the body': new TypeError('error reading a body from connection'),
      'axios in a browser': code('ERR_NETWORK'),
      'OpenAI with no cause': new Error('Connection error.'),
    },
  ],
  'not transient': [
    [false, false],
    {
      'an abort caused by a reset': errorWith({ name: 'AbortError', code: 'ECONNRESET' }),
      'an open circuit': errorWith({ name: 'CircuitOpenError', cause: refused }),
      'an expired certificate': failedFetch(code('CERT_HAS_EXPIRED')),
      'a self-signed certificate': code('DEPTH_ZERO_SELF_SIGNED_CERT', { cause: refused }),
      'a certificate under axios': code('ERR_NETWORK', { cause: code('UNABLE_TO_VERIFY_LEAF_SIGNATURE') }),
      'a certificate in Deno': deno('(Connect): invalid peer certificate: UnknownIssuer'),
      'a programming error': new TypeError("Cannot read properties of undefined (reading 'connection')"),
      'a message with a word': new Error('password reset failed: connection not allowed, timeout'),
      "another error with fetch's words": new Error('fetch failed'),
      "more words after fetch's": new TypeError('Failed to fetch the manifest'),
      'gRPC NOT_FOUND': grpc(5),
      'another code 14': code(14),
      'an AWS validation error': aws('ValidationException', 400),
      'a unique violation': code('23505'),
      'only lasting members': new AggregateError([errorWith({ status: 404 })]),
      'validation errors': errorWith({ errors: [refused] }),
      'a success': new Response('ok'),
      'an exit status': errorWith({ status: 1 }),
      'a code in a string': 'ECONNRESET',
      null: null,
    },
  ],
};

describe.each(Object.entries(cases))('%s:', (_, [expected, errors]) => {
  test.each(Object.entries(errors))('%s', (_name, error) => {
    expect([isTransient(error), isTransient(error, { idempotent: false })]).toEqual(expected);
  });
});

describe('whatever they are given, isTransient and retryAfter neither throw nor loop', () => {
  const cyclic = new AggregateError([]);
  cyclic.errors.push((cyclic.cause = cyclic), cyclic);
  const endless = () => ({
    name: 'AggregateError',
    get cause() {
      return endless();
    },
    get errors() {
      return [endless(), endless()];
    },
  });
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();

  test.each([
    ['a cycle', () => cyclic],
    ['endless causes', endless],
    ['a huge list', () => ({ name: 'AggregateError', errors: { length: Infinity } })],
    ['throwing getters', () => new Proxy({}, { get: throwing('no'), ownKeys: throwing('no') })],
    ['a revoked proxy', () => revoked.proxy],
  ])('%s', (_, make) => {
    expect([isTransient(make(), make()), retryAfter(make())]).toEqual([false, undefined]);
  });

  test('anything', () => {
    const key = fc.constantFrom(
      'cause',
      'errors',
      'code',
      'name',
      'message',
      'status',
      'response',
      'headers',
      'retry-after',
    );
    const anything = fc.anything({
      key,
      withBigInt: true,
      withNullPrototype: true,
      withMap: true,
      withTypedArray: true,
    });
    fc.assert(
      fc.property(
        anything,
        (value) => typeof isTransient(value) === 'boolean' && (retryAfter(value) ?? 0) >= 0,
      ),
      { seed: 5, numRuns: 500 },
    );
  });
});

describe('the transient options', () => {
  useFakeTimers();

  test.each([
    [{ status: 503 }, true, 3],
    [{ status: 503 }, false, 1],
    [{ status: 429 }, false, 3],
    [{ status: 404 }, true, 1],
    [{ status: 429, headers: { 'retry-after': '3600' } }, true, 1],
  ])('with %j and idempotent %p make %i attempts', async (error, idempotent, attempts) => {
    const run = nthchance(throwing(error))
      .with({ ...transient, idempotent })
      .start();
    await finish(run.result);
    expect(run.attempt).toBe(attempts);
    expect(run.elapsed).toBeLessThanOrEqual(3002);
  });

  test('are plain', () => {
    expect({ ...transient }).toEqual({ retryIf: isTransient, delayHint: retryAfter, jitter: 'full' });
  });
});
