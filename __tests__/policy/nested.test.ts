import nthchance from 'nthchance';
import { advance, finish, sleep, useFakeTimers, watch } from '../support/time';
import { failing, throwing } from '../support/work';

useFakeTimers();
const options = { retryNested: false, backoff: 1 };
const layers = (fn, policy) => [1, 2, 3].reduce((inner) => nthchance(inner).with(policy), fn);
const reused = new Error('reused');

test.each([
  ['new errors', failing],
  ['one reused error', () => jest.fn(throwing(reused))],
])('three layers make 3 attempts and not 27, call after call, with %s', async (_, make) => {
  const fn = make();
  const outer = layers(fn, options);
  await finish(outer());
  await finish(outer());
  expect(fn).toHaveBeenCalledTimes(6);
  expect(outer.executions.map((record) => record.decision)).toEqual([{ retry: false, reason: 'nested' }]);
});

test('by default they multiply', async () => {
  const fn = failing();
  await finish(layers(fn, { backoff: 1 })());
  expect(fn).toHaveBeenCalledTimes(27);
});

test('a function that calls itself is nested too', async () => {
  const fn = failing();
  const walk = nthchance((depth) => (depth ? walk(depth - 1) : fn())).with(options);
  await finish(walk(2));
  expect(fn).toHaveBeenCalledTimes(3);
});

test.each([{ retries: 0 }, { retryIf: throwing(reused) }])(
  'an inner call that did not retry leaves it to the outer',
  async (inner) => {
    const fn = failing();
    await finish(nthchance(nthchance(fn).with(inner)).with(options)());
    expect(fn).toHaveBeenCalledTimes(3);
  },
);

test('one inner retry is enough', async () => {
  const fn = failing();
  await finish(nthchance(nthchance(fn).with({ retries: 1 })).with(options)());
  expect(fn).toHaveBeenCalledTimes(2);
});

test('a call that began just before an attempt is not inside it', async () => {
  const before = nthchance(throwing(reused)).with(options);
  const onRetry = (run) => (run.attempt === 1 ? before().catch(() => {}) : undefined);
  const fn = jest.fn(throwing(reused)).mockImplementationOnce(throwing('first'));
  await finish(nthchance(fn).with({ ...options, onRetry })());
  expect(fn).toHaveBeenCalledTimes(3);
});

test('an inner call that was aborted before it began has spent no retries', async () => {
  const run = nthchance(nthchance(failing()).with({}, AbortSignal.abort(reused)))
    .with(options)
    .start();
  expect([await finish(run.result), run.attempt]).toEqual([{ error: reused }, 3]);
});

test('an error reused from call to call is not mistaken for a nested failure', async () => {
  const fn = jest.fn(throwing(reused));
  const call = nthchance(fn).with({ ...options, backoff: 0 });
  await finish(call());
  await finish(call());
  await finish(nthchance(fn).with(options)());
  expect(fn).toHaveBeenCalledTimes(9);
});

test('nor when a quick call starts and gives up during the attempt of a slow one', async () => {
  const call = nthchance((wait) => sleep(wait).then(throwing(reused))).with(options);
  const runs = [call.start(100), call.start(1)];
  runs.forEach((run) => watch(run.result));
  await advance(1000);
  expect(runs.map((run) => run.attempt)).toEqual([3, 3]);
});
