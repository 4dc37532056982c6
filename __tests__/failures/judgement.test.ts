import nthchance, { bulkhead, circuitBreaker, hedge, logging, permanent } from 'nthchance';
import { tracing } from 'nthchance/otel';
import OpenAI from 'openai';
import { json, serve, stall } from '../support/server';
import { telemetry } from '../support/telemetry';
import { caught, never, sleep } from '../support/time';
import { errorWith, throwing } from '../support/work';

const sdk = (baseURL, signal?) =>
  new OpenAI({ baseURL, apiKey: 'key', maxRetries: 0 }).models.retrieve('m', { signal });
function abortedSoon(reason?) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(reason), 20);
  return controller.signal;
}

/** Each gives the function, its arguments and more options, for a server that does the first thing in its row. */
test.each([
  ['a 200', json({}), (url) => [sdk, [url]], 'success'],
  ['a 400 through an SDK', 400, (url) => [sdk, [url]], 'success'],
  [
    'an empty account',
    json({ error: { code: 'insufficient_quota' } }, 429),
    (url) => [sdk, [url]],
    'success',
  ],
  ['a permanent error', 200, () => [throwing(permanent(new Error('no'))), []], 'success'],
  [
    'a broken constraint',
    200,
    () => [throwing(errorWith({ code: '23505', severity: 'ERROR' })), []],
    'success',
  ],
  ['a returned 404', 404, (url) => [fetch, [url]], 'success'],
  ['a 429', 429, (url) => [sdk, [url]], 'failure'],
  ['a 503', 503, (url) => [sdk, [url]], 'failure'],
  ['a returned 503', 503, (url) => [fetch, [url]], 'failure'],
  ['an unknown error', 200, () => [throwing('bug'), []], 'failure'],
  [
    "AbortSignal.timeout() as the run's signal",
    stall,
    (url) => [fetch, [url], { signal: AbortSignal.timeout(20) }],
    'failure',
  ],
  [
    "AbortSignal.timeout() as an SDK's signal",
    stall,
    (url) => [sdk, [url, AbortSignal.timeout(20)]],
    'failure',
  ],
  ["the run's abort", stall, (url) => [fetch, [url], { signal: abortedSoon() }], 'neither'],
  ["an abort through an SDK's signal", stall, (url) => [() => sdk(url, abortedSoon()), []], 'neither'],
  [
    "an abort with a reason through fetch's signal",
    stall,
    (url) => [fetch, [url, { signal: abortedSoon('stop') }]],
    'neither',
  ],
])('the breaker, the log and the trace agree on %s', async (_, step, make, expected) => {
  const [fn, args, options] = make((await serve([step])).url);
  const breaker = circuitBreaker({ cooldown: 1 });
  breaker.open();
  await sleep(3);
  const [logger, otel] = [{ warn() {}, error: jest.fn() }, telemetry()];
  const use = [tracing(otel.providers), logging(logger), breaker];
  const onChange = [];
  await nthchance(fn)
    .with(() => ({ retry: false }), {
      ...options,
      use: [{ onEnd: () => onChange.push(breaker.state) }, ...use],
    })(...args)
    .catch(() => {});
  const isFailure = expected === 'failure';
  expect([
    onChange[0] === 'closed',
    logger.error.mock.calls.length,
    ...otel.spans().map((span) => span.status.code === 2),
  ]).toEqual([expected === 'success', Number(isFailure), isFailure, isFailure]);
});

test.each([
  [() => Promise.resolve(new Response('', { status: 503 })), 'open'],
  [() => new Promise((_, reject) => setTimeout(reject, 1, errorWith({ name: 'AbortError' }))), 'closed'],
])('a failure opens a closed breaker, and a cancelled attempt does not (%#)', async (fn, state) => {
  const breaker = circuitBreaker({ failures: 1 });
  await nthchance(fn)
    .with({ retries: 0, use: [breaker] })()
    .catch(() => {});
  expect(breaker.state).toBe(state);
});

test("timeouts in a bulkhead's queue do not open a breaker", async () => {
  const breaker = circuitBreaker({ failures: 2 });
  const call = nthchance(never).with({
    retries: 0,
    attemptTimeout: 10,
    use: [breaker, bulkhead({ limit: 1, queue: 9 })],
  });
  await Promise.all(Array.from({ length: 6 }, () => caught(call())));
  expect(breaker.state).toBe('closed');
});

test('isFailure is asked about errors and failing responses, and no other value', async () => {
  const isFailure = jest.fn((error) => error.message.includes('down'));
  const breaker = circuitBreaker({ failures: 1, isFailure });
  const call = nthchance((value) => value).with({ use: [breaker] });
  for (const value of [
    undefined,
    'down',
    { status: 503 },
    new Response(),
    new Response('', { status: 404 }),
  ]) {
    await call(value);
  }
  expect(isFailure).not.toHaveBeenCalled();
  expect([
    (await call(new Response('', { status: 503 }))).status,
    isFailure.mock.calls.length,
    breaker.state,
  ]).toEqual([503, 1, 'open']);
});

test.each([
  ['a 400 is an answer', () => Promise.reject(errorWith({ status: 400 })), 400],
  ['a returned 503 is not', () => new Response('', { status: 503 }), 200],
])('for a hedge, %s', async (_, copy, status) => {
  const fn = jest.fn(copy).mockImplementationOnce(() => sleep(40, new Response()));
  expect(
    (
      await nthchance(fn)
        .with({ retries: 0, use: [hedge({ delay: 1 })] })()
        .catch((error) => error)
    ).status,
  ).toBe(status);
});
