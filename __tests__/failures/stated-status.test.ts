import assert from 'node:assert';
import { execFileSync } from 'node:child_process';
import nthchance, { circuitBreaker, isTransient, retryAfter, transient } from 'nthchance';
import { json, serve } from '../support/server';
import { caught } from '../support/time';
import { errorWith, throwing } from '../support/work';

const verdicts = (error) => [isTransient(error), isTransient(error, { idempotent: false })];

async function opensBreaker(error) {
  const breaker = circuitBreaker({ failures: 1 });
  await nthchance(throwing(error))
    .with({ retries: 0, use: [breaker] })()
    .catch(() => {});
  return breaker.state === 'open';
}

test('the function that everyone writes is retried', async () => {
  const { url, requests } = await serve([503, 429, json({ name: 'Ada' })]);
  async function fetchUser() {
    const response = await fetch(url);
    if (!response.ok) throw new Error('HTTP ' + response.status);
    return response.json();
  }
  const user = await nthchance(fetchUser).with({ ...transient, backoff: 0 })();
  expect([user.name, requests.length]).toEqual(['Ada', 3]);
});

test.each([
  'HTTP %d',
  'http %d',
  'HTTP %d: %s',
  'HTTP %d for https://example.com/users/500',
  'HTTP/1.1 %d %s',
  'HTTP error %d',
  'HTTP Error: %d',
  'HTTPError: %d',
  'HTTP error! status: %d',
  'HTTP error, status = %d',
  'HTTP status %d',
  'Response status: %d',
  'Response code %d (%s)',
  'Request failed with status code %d',
  'Request failed with status %d and no body',
  'Request failed: %d',
  'Request failed (%d)',
  'Request to https://example.com/a failed: %d',
  'GET /users/500 failed with %d',
  'GET /users/500 returned %d',
  'Could not load user 500 (HTTP %d)',
  'Could not load user 500 (status %d)',
  'Could not load the user. Status: %d',
  'Could not load the user: %d %s',
  'Unexpected status %d from the server',
  'Unexpected server response: %d',
  'Expected status 200, but got HTTP %d',
  'statusCode=%d',
  'status_code: %d',
  'Status %d',
  'API error: %d - {"message":"no"}',
  'GitHub API returned %d',
  'The server responded with %d.',
  'Failed to fetch: %d',
  'Failed to fetch the user: %d',
  'Failed to fetch the user: %s',
  'GET https://example.com:443/users -> %d',
  "Couldn't load 'a': HTTP %d, it's over",
  '%d {"message":"upstream gave HTTP 500"}',
  'HTTP %d: upstream gave HTTP 500',
  'Token refresh failed: %d',
  'The upload failed with %d: no luck',
  '%d status code (no body)',
  'Got a %d response from the server',
  'Error %d: no luck',
  '[%d %s] no luck',
  '%d %s',
  '%d: %s',
  '%d',
  '%s',
])('%j states a status', async (form) => {
  const error = (status, phrase) => new Error(form.replace('%d', status).replace('%s', phrase));
  expect(verdicts(error(503, 'Service Unavailable'))).toEqual([true, false]);
  expect(verdicts(error(429, 'Too Many Requests'))).toEqual([true, false]);
  expect(verdicts(error(404, 'Not Found'))).toEqual([false, false]);
  expect(await opensBreaker(error(503, 'Service Unavailable'))).toBe(true);
  expect(await opensBreaker(error(404, 'Not Found'))).toBe(false);
});

test.each([
  'Order %d not found',
  'No such user: %d',
  'Failed to fetch user %d',
  'Failed to load order: %d',
  'Tests failed: %d',
  'Validation failed: title "HTTP %d explained" already exists',
  'Invalid status code: %d is not allowed here',
  'Worker crashed while rendering the HTTP %d page',
  'Could not save (422): upstream returned status code %d',
  'GET /a failed: 409 HTTP %d',
  'Bad order: {"note":"HTTP %d"}',
  'Order %d status is unknown',
  '%d responses were lost',
  'The import failed: %d rows are bad',
  '%d rows were rejected',
  'Error: %d items exceed the limit',
  'Request failed: %d characters is the most',
  'The query returned %d rows',
  'The API returned %d rows',
  'Timeout of %dms exceeded',
  'HTTP %d0',
  'HTTP %dms budget exceeded',
  'Cannot reach http://localhost:%d',
  'Cannot open http://%d.example.com/status/%d',
  'Unexpected token at position %d',
  'Invalid order status %d',
  'The process exited with status %d',
  'exit status %d',
  'Expected status code %d',
  'Expected HTTP %d but the call succeeded',
  'HTTP 200, but only %d bytes',
  'The amount must be below %d.',
  '%d.50 is too much',
  'The service unavailable flag is not set',
])('%j does not', async (form) => {
  const error = (status) => new Error(form.replaceAll('%d', status));
  expect(isTransient(error(503))).toBe(false);
  expect(await opensBreaker(error(404))).toBe(true);
});

test.each([
  ['a field', errorWith({ status: 404 }, 'HTTP 503'), [false, false]],
  ['a code', errorWith({ code: 'CERT_HAS_EXPIRED' }, 'HTTP 503'), [false, false]],
  ['a cause', new Error('HTTP 503', { cause: errorWith({ name: 'AbortError' }) }), [false, false]],
  ['the response itself', new Error('HTTP 429', { cause: new Response('', { status: 429 }) }), [true, true]],
])('%s comes before the message', (_, error, expected) => {
  expect(verdicts(error)).toEqual(expected);
});

test.each([
  ['HTTP 429: {"error":{"code":"insufficient_quota"}}', [false, false]],
  ['HTTP 403: {"error":{"errors":[{"reason":"rateLimitExceeded"}]}}', [true, false]],
  ['HTTP 403: API rate limit exceeded for 127.0.0.1', [true, false]],
  ['HTTP 500: {"code":"ECONNREFUSED"}', [true, false]],
])('the body that %j quotes is read too', (message, expected) => {
  expect(verdicts(new Error(message))).toEqual(expected);
});

test.each([
  ['a child process', () => execFileSync(process.execPath, ['-e', 'throw "HTTP 503"'], { stdio: 'pipe' })],
  ['a parser', () => JSON.parse('HTTP 503')],
  ['an assertion', () => assert.equal(1, 2, 'must survive HTTP 503')],
])('the message of %s states nothing', async (_, fail) => {
  const error = await caught(Promise.resolve().then(fail));
  expect([error.message.includes('HTTP 503'), isTransient(error)]).toEqual([true, false]);
});

test('a hint is read from the body that a message quotes', () => {
  expect(retryAfter(new Error('HTTP 429: {"error":{"details":[{"retryDelay":"7s"}]}}'))).toBe(7000);
});

test('a status is found in a cause, and puts in doubt a refusal beneath it', () => {
  expect(verdicts(new Error('no user', { cause: new Error('HTTP 502') }))).toEqual([true, false]);
  const cause = errorWith({ code: 'ECONNREFUSED' });
  expect(verdicts(new Error('HTTP 502', { cause }))).toEqual([true, false]);
});
