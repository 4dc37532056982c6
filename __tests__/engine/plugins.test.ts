import { AsyncLocalStorage } from 'node:async_hooks';
import nthchance from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky, throwing } from '../support/work';

useFakeTimers();
const boom = new Error('boom');

test('plugins nest, with the first outermost', async () => {
  const log = [];
  const plugin = (name) => ({
    wrapRun: (run, next) => (log.push(`run ${name}`), next()),
    wrapAttempt: (run, attempt, next) => (log.push(`attempt ${name}${attempt.number}`), next()),
    review: () => void log.push(`review ${name}`),
    onRetry: () => log.push(`retry ${name}`),
    onEnd: (run, outcome) => log.push(`end ${name} ${outcome.returnedValue}`),
  });
  await finish(nthchance(flaky(1)).with({ use: [plugin('a'), {}, plugin('b')] })());
  expect(log.join(', ')).toBe(
    'run a, run b, attempt a1, attempt b1, review b, review a, retry a, retry b, ' +
      'attempt a2, attempt b2, review b, review a, end b ok, end a ok',
  );
});

test('a plugin can refuse an attempt', async () => {
  const fn = jest.fn();
  const call = nthchance(fn).with({ retries: 0, use: [{ wrapAttempt: throwing(boom) }] });
  expect(await caught(call())).toBe(boom);
  expect(fn).not.toHaveBeenCalled();
  expect(call.executions[0].error).toBe(boom);
});

test('an attempt that a plugin delays past its end never starts', async () => {
  const fn = jest.fn();
  const slow = { wrapAttempt: (run, attempt, next) => sleep(50).then(() => next()) };
  await finish(nthchance(fn).with({ attemptTimeout: 30, backoff: 10, use: [slow] })());
  expect(fn).not.toHaveBeenCalled();
});

test('a plugin can run copies, each with its own signal', async () => {
  const signals = [new AbortController().signal, new AbortController().signal];
  const copies = {
    wrapAttempt: (run, attempt, next) => Promise.all([...signals, undefined].map((signal) => next(signal))),
  };
  const call = nthchance
    .abortable(({ signal, number }) => [signals.indexOf(signal), number])
    .with({ use: [copies] });
  expect(await call()).toEqual([
    [0, 1],
    [1, 1],
    [-1, 1],
  ]);
});

test('a plugin can overrule a decision, and then no retry is announced', async () => {
  const onRetry = jest.fn();
  const call = nthchance(failing()).with({
    onRetry,
    use: [{ onRetry, review: () => ({ retry: false, reason: 'mine' }) }],
  });
  await caught(call());
  expect(call.executions.map((record) => record.decision)).toEqual([{ retry: false, reason: 'mine' }]);
  expect(onRetry).not.toHaveBeenCalled();
});

test("a plugin's decision is checked like any other", async () => {
  await expect(nthchance(failing()).with({ use: [{ review: () => ({}) }] })()).rejects.toThrow(
    '"retry" must be',
  );
});

test('a context that wrapRun sets up holds for every attempt', async () => {
  jest.useRealTimers();
  const storage = new AsyncLocalStorage();
  const call = nthchance(() => storage.getStore()).with((run) => ({ retry: run.attempt < 2 }), {
    use: [{ wrapRun: (run, next) => storage.run('mine', next) }],
  });
  expect(await call()).toBe('mine');
  storage.disable();
  jest.useFakeTimers();
});

test.each([
  ['decision', () => 1, {}, false],
  ['decision', failing(), { fallback: () => 1 }, true],
  ['deadline', never, { deadline: 5 }, false],
  ['exception', failing(), { onRetry: throwing(boom) }, false],
  ['abort', never, { signal: AbortSignal.abort(), fallback: () => 1 }, false],
])('onEnd is told once of an end by %s', async (endedBy, fn, options, usedFallback) => {
  const seen = [];
  const onEnd = (run, outcome) => seen.push([run.endedBy, run.usedFallback, run.outcome === outcome]);
  await finish(nthchance(fn).with({ ...options, use: [{ onEnd }] })());
  expect(seen).toEqual([[endedBy, usedFallback, true]]);
});

test.each(['wrapRun', 'review', 'onRetry', 'onEnd'])(
  'an error from %s rejects the call; others still see the end',
  async (hook) => {
    const onEnd = jest.fn();
    const run = nthchance(flaky(1))
      .with({ use: [{ onEnd }, { [hook]: throwing(boom) }] })
      .start();
    expect(await finish(run.result)).toEqual({ error: boom });
    expect(onEnd.mock.calls).toEqual([[run, { error: boom }]]);
    expect(run.endedBy).toBe(hook === 'onEnd' ? 'decision' : 'exception');
  },
);

test('a wrapRun that puts off next() rejects the call, and no attempt follows', async () => {
  const fn = jest.fn();
  const { error } = await finish(
    nthchance(fn).with({ use: [{ wrapRun: (run, next) => setTimeout(next, 5) }] })(),
  );
  expect(error.message).toBe('nthchance: wrapRun must call next() at once');
  expect(fn).not.toHaveBeenCalled();
});

test('a wrapRun that calls next() twice starts one loop', async () => {
  const fn = flaky(0);
  const state = watch(nthchance(fn).with({ use: [{ wrapRun: (run, next) => (next(), next()) }] })());
  await advance();
  expect([state, fn.mock.calls.length]).toEqual([{ value: 'ok' }, 1]);
});

test('a plugin can ask whether an outcome is a failure', async () => {
  const answers = [];
  const review = (run) => void answers.push(run.policy.isFailure(run.last));
  await finish(nthchance(flaky(1)).with({ use: [{ review }] })());
  expect(answers).toEqual([true, false]);
});
