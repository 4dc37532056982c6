import nthchance, { circuitBreaker, retry, retryable, retryFetch, retryMethods } from 'nthchance';
import { advance, finish, never, useFakeTimers, watch } from '../support/time';
import { failing, flaky } from '../support/work';

useFakeTimers();
const patient = { retries: 9, backoff: 20, jitter: 0, retryIf: () => true };

describe.each([
  ['a function', (fn) => nthchance(fn).with(patient)],
  ['two layers', (fn) => nthchance(nthchance(fn).with(patient)).with({ retries: 0 })],
  ['a decorated method', (fn) => retryable(patient)({}, 'method', { value: fn }).value],
  ["a view's method", (fn) => retryMethods({ method: () => fn() }, patient).method],
  ['a retrying fetch', (fn) => retryFetch(patient, fn)],
])('%s that is wrapped directly', (_, wrap) => {
  test.each([
    ['nthchance', (inner, options) => nthchance(inner).with(options)('http://127.0.0.1/')],
    ['nthchance.abortable', (inner, options) => nthchance.abortable(inner).with(options)()],
    ['retry', retry],
  ])('ends with the attempt of %s', async (_name, call) => {
    const fn = failing();
    expect((await finish(call(wrap(fn), { deadline: 50 }))).error.limit).toBe('deadline');
    expect(fn).toHaveBeenCalledTimes(3);
  });
});

test('only that one call ends, and it keeps `this`', async () => {
  const fn = flaky(8);
  const inner = nthchance(fn).with(patient);
  const other = watch(inner.call('other'));
  await finish(nthchance(inner).with({ deadline: 30 }).call('outer'));
  expect([other, fn.mock.contexts.filter((context) => context === 'outer').length]).toEqual([
    { value: 'ok' },
    2,
  ]);
});

test('a call that is merely started within an attempt is left alone', async () => {
  const inner = nthchance(flaky(3)).with(patient);
  let shared;
  await finish(nthchance(() => (shared = inner())).with({ deadline: 10 })());
  expect(await shared).toBe('ok');
});

test("the outer timeout counts against the inner call's breaker, and is not the inner call giving up", async () => {
  const breaker = circuitBreaker({ failures: 3 });
  const inner = nthchance(never).with({ use: [breaker] });
  watch(nthchance(inner).with({ attemptTimeout: 10, backoff: 1 })());
  await advance(32);
  expect(breaker.state).toBe('open');

  const run = nthchance(nthchance(failing()).with(patient))
    .with({ attemptTimeout: 50, retryNested: false })
    .start();
  await finish(run.result);
  expect(run.attempt).toBe(3);
});
