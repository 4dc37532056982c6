import { getEventListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { retryStream } from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { collect, throwing } from '../support/work';

useFakeTimers();
const broken = new Error('broken');
const resume = (last) => [last + 1];

/** Counts from its argument up to `end`. The nth source breaks after `breaks[n]` items, or fails to `'open'`. */
function counter(end, breaks = [], pause = 0) {
  const open = new Set();
  const fn = jest.fn(async (from = 0) => {
    let left = breaks[fn.mock.calls.length - 1] ?? Infinity;
    if (pause) await sleep(pause);
    if (left === 'open') throw broken;
    const iterator = {
      async next() {
        if (pause) await sleep(pause);
        if (left-- === 0) throw broken;
        if (from < end) return { value: from++ };
        open.delete(iterator);
        return { done: true };
      },
      return: async () => ({ done: open.delete(iterator) }),
    };
    open.add(iterator);
    return { [Symbol.asyncIterator]: () => iterator };
  });
  return Object.assign(fn, { open });
}

test('it starts when it is read, and retries until the first item', async () => {
  const fn = counter(3, ['open', 0]);
  const numbers = retryStream(fn);
  const stream = numbers(1);
  expect(fn).not.toHaveBeenCalled();
  expect(await finish(collect(stream))).toEqual({ value: [1, 2] });
  expect([numbers.executions.length, fn.open.size]).toEqual([3, 0]);
});

test('an empty stream is a success', async () => {
  expect(await collect(retryStream(counter(0))())).toEqual([]);
});

test('a generator gets its `this`, and its return value is passed on', async () => {
  const stream = retryStream(async function* () {
    yield this;
    return 'end';
  }).call('self');
  expect([await stream.next(), await stream.next()]).toEqual([
    { done: false, value: 'self' },
    { done: true, value: 'end' },
  ]);
});

test.each([
  {},
  { resume: () => undefined },
  { resume, retryIf: () => false },
  { resume, retries: 0, fallback: counter(5) },
])('an error after the first item is passed on (%#)', async (options) => {
  const fn = counter(5, [2]);
  const items = [];
  expect(await finish(collect(retryStream(fn, options)(), items))).toEqual({ error: broken });
  expect([items, fn.mock.calls.length, fn.open.size]).toEqual([[0, 1], 1, 0]);
});

test('with resume it goes on after a wait, and progress renews the retries', async () => {
  const fn = counter(4, [1, 1, 1]);
  const state = watch(collect(retryStream(fn, { resume, retries: 1 })(0)));
  await advance(2999);
  expect(state).toEqual({});
  await advance(1);
  expect(state).toEqual({ value: [0, 1, 2, 3] });
  expect(fn.mock.calls).toEqual([[0], [1], [2], [3]]);
});

test('resume works beside a custom decider, and gets the arguments as last rewritten', async () => {
  const fn = counter(3, ['open', 1]);
  const decider = ({ last }) => ({ retry: 'error' in last, args: [last.args[0], 'fresh'] });
  const seen = jest.fn((last, [, token]) => [last + 1, token]);
  expect(await finish(collect(retryStream(fn, decider, { resume: seen })(0, 'stale')))).toEqual({
    value: [0, 1, 2],
  });
  expect(seen.mock.calls).toEqual([[0, [0, 'fresh']]]);
});

test.each([
  [() => [1], {}, 'a stream must be an async iterable; got [object Array]'],
  [counter(5, [1]), { resume: () => 1 }, 'the result of "resume" must be an array or undefined; got 1'],
])('bad input is named (%#)', async (fn, options, message) => {
  await expect(collect(retryStream(fn, options)())).rejects.toThrow(message);
});

test('a fallback gives a stream in its place, which is closed too', async () => {
  const cached = counter(5);
  const stream = retryStream(throwing(broken), { retries: 0, fallback: () => cached() })();
  expect(await stream.next()).toEqual({ done: false, value: 0 });
  await stream.return();
  expect(cached.open.size).toBe(0);
});

test('a source that the decider turns down is closed before the wait', async () => {
  const fn = counter(2);
  const state = watch(collect(retryStream(fn, (run) => ({ retry: run.attempt === 1, delay: 10 }))()));
  await advance(5);
  expect(fn.open.size).toBe(0);
  await advance(5);
  expect(state).toEqual({ value: [0, 1] });
});

test("leaving the loop waits for the source's clean-up", async () => {
  const steps = [];
  const stream = retryStream(async function* () {
    try {
      yield 1;
    } finally {
      steps.push(await sleep(10, 'cleaned'));
    }
  })();
  await stream.next();
  await finish(stream.return().then(() => steps.push('left')));
  expect(steps).toEqual(['cleaned', 'left']);
});

test('return() during a wait ends the retries at once', async () => {
  const fn = counter(1, ['open']);
  const stream = retryStream(fn)();
  const pending = stream.next();
  await advance();
  expect(await Promise.all([stream.return(), pending])).toMatchObject([{ done: true }, { done: true }]);
  expect(fn).toHaveBeenCalledTimes(1);
});

test('attemptTimeout covers the first item alone', async () => {
  const stream = retryStream(
    async function* () {
      yield 1;
      yield await sleep(500, 2);
    },
    { attemptTimeout: 10, deadline: 20 },
  );
  expect(await finish(collect(stream()))).toEqual({ value: [1, 2] });
});

describe('an abort closes a source that has stalled:', () => {
  const cancel = jest.fn();
  test.each([
    ['a Node stream', () => new PassThrough(), (source) => source.destroyed],
    ['a web stream', () => new ReadableStream({ cancel }), () => cancel.mock.calls.length === 1],
    [
      'an SDK stream',
      () => ({ controller: new AbortController(), [Symbol.asyncIterator]: () => ({ next: never }) }),
      (source) => source.controller.signal.aborted,
    ],
  ])('%s', async (_, make, isClosed) => {
    const source = make();
    const stream = retryStream(() => source);
    const result = caught(collect(stream()));
    await advance();
    stream.abort('stop');
    expect([await result, isClosed(source)]).toEqual(['stop', true]);
    await advance();
  });
});

test('whatever breaks and whenever it is stopped, items neither repeat nor drop, and every source closes', async () => {
  const stop = fc.oneof(
    fc.constant({}),
    fc.record({ abortAt: fc.nat(60), by: fc.constantFrom('signal', 'method') }),
    fc.record({ leaveAfter: fc.nat(5) }),
  );
  const breaks = fc.array(fc.oneof(fc.constant('open'), fc.nat(3)), { maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(breaks, stop, async (script, { abortAt, by, leaveAfter }) => {
      const fn = counter(6, script, 2);
      const controller = new AbortController();
      const numbers = retryStream(fn, { resume, retries: 9, backoff: 3 }, controller.signal);
      const items = [];
      let atAbort;
      if (by) {
        setTimeout(() => {
          atAbort = [items.length, fn.mock.calls.length];
          (by === 'signal' ? controller : numbers).abort('stop');
        }, abortAt + 0.5);
      }
      const result = await finish(
        (async () => {
          for await (const item of numbers(0)) {
            items.push(item);
            await sleep(2);
            if (item === leaveAfter) break;
          }
        })(),
      );
      const count = 'error' in result ? atAbort[0] : (leaveAfter ?? 5) + 1;
      expect(items).toEqual([0, 1, 2, 3, 4, 5].slice(0, count));
      if ('error' in result) expect([result.error, fn.mock.calls.length]).toEqual(['stop', atAbort[1]]);
      else if (by) expect(atAbort[0]).toBe(6);
      expect([fn.open.size, getEventListeners(controller.signal, 'abort').length]).toEqual([0, 0]);
    }),
    { seed: 6, numRuns: 150 },
  );
}, 60_000);
