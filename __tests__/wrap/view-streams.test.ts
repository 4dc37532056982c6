import { EventEmitter, getEventListeners, on } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { bulkhead, circuitBreaker, historyOf, retryMethods, retryStream } from 'nthchance';
import { inNode } from '../support/node';
import { caught, sleep } from '../support/time';
import { collect, flaky } from '../support/work';

const quick = { backoff: 0 };

describe('retries are one budget for opening a stream and for its first item:', () => {
  const broken = {
    'a Node stream': () => new PassThrough().destroy(new Error('broken')),
    'a web stream': () =>
      new ReadableStream({ start: (controller) => controller.error(new Error('broken')) }),
    'a generator': async function* () {
      yield await Promise.reject(new Error('broken'));
    },
  };
  describe.each(Object.entries(broken))('%s', (_, make) => {
    test.each(
      [0, 1, 2].flatMap((refusals) => [
        [refusals, 0],
        [refusals, 5],
      ]),
    )('after %i failures to open, read %i ms later', async (refusals, pause) => {
      const open = flaky(refusals);
      const stream = await retryMethods({ open: () => open().then(make) }, { ...quick, retries: 2 }).open();
      if (pause) await sleep(pause);
      const error = await caught(collect(stream));
      expect([error.message, open.mock.calls.length, historyOf(error).length]).toEqual(['broken', 3, 3]);
    });
  });

  test('from a lazy query too', async () => {
    const open = flaky(2);
    const query = () => ({
      then: (...handlers) =>
        open()
          .then(broken['a Node stream'])
          .then(...handlers),
    });
    await caught(collect(await retryMethods({ query }, quick).query()));
    expect(open).toHaveBeenCalledTimes(3);
  });

  test('the time for which it lay unread does not count, and rewritten arguments hold', async () => {
    jest.useFakeTimers();
    const echo = async function* (token) {
      yield token;
    };
    const steps = [() => Promise.reject(new Error()), broken['a generator'], echo];
    const open = async (token) => steps.shift()(token);
    const decider = ({ last, elapsed }) => ({ retry: 'error' in last && elapsed < 100, args: ['fresh'] });
    const opening = retryMethods({ open }, decider, { deadline: 100 }).open('stale');
    await jest.advanceTimersByTimeAsync(60_000);
    const items = collect(await opening);
    await jest.advanceTimersByTimeAsync(10);
    jest.useRealTimers();
    expect(await items).toEqual(['fresh']);
  });
});

describe.each([
  ['retryStream', (fn) => retryStream(fn)()],
  ["a view's generator", (fn) => retryMethods({ fn }).fn()],
  ["a view's method", (fn) => retryMethods({ open: () => fn() }).open()],
  ["a view's promise", (fn) => retryMethods({ open: async () => fn() }).open()],
])('a generator from %s', (_, open) => {
  test('gets what next(), throw() and return() are given', async () => {
    async function* talk() {
      try {
        yield `got ${yield 'first'}`;
      } catch (error) {
        yield `caught ${error}`;
      } finally {
        yield 'leaving';
      }
    }
    const converse = async (generator) => [
      await generator.next(),
      await generator.next('value'),
      await generator.throw('error'),
      await generator.return('result'),
      await generator.next(),
    ];
    expect(await converse(await open(talk))).toEqual(await converse(talk()));
  });
});

describe('a stream that is not read', () => {
  test('takes no item, holds no slot, and does not time out', async () => {
    const queue = [1, 2];
    const limiter = bulkhead({ limit: 1 });
    const take = async function* () {
      while (queue.length) yield queue.shift();
    };
    const items = await retryMethods(
      { consume: async () => take() },
      { use: [limiter], attemptTimeout: 5 },
    ).consume();
    await sleep(20);
    expect([queue, limiter.active]).toEqual([[1, 2], 0]);
    expect(await collect(items)).toEqual([1, 2]);
  });

  test('starts to collect items when its iterator is asked for', async () => {
    const topic = new EventEmitter();
    const view = retryMethods({
      subscribe: async () => ({ [Symbol.asyncIterator]: () => on(topic, 'news') }),
    });
    const iterator = (await view.subscribe())[Symbol.asyncIterator]();
    topic.emit('news', 'early');
    expect(await iterator.next()).toEqual({ done: false, value: ['early'] });
    await iterator.return();
    expect(topic.listenerCount('news')).toBe(0);
  });

  const streams = {
    'a Node stream': (close) => new PassThrough().on('close', close),
    'a web stream': (cancel) => new ReadableStream({ cancel }),
    'an iterator': (close) => ({
      next: () => sleep(1, { value: 1 }),
      return: async () => close(),
      [Symbol.asyncIterator]() {
        return this;
      },
    }),
  };
  describe.each(Object.entries(streams))('%s', (_, make) => {
    test.each(['a method', 'a promise'])('from %s is closed by an abort', async (from) => {
      const [close, controller] = [jest.fn(), new AbortController()];
      const open = () => (from === 'a method' ? make(close) : Promise.resolve(make(close)));
      const stream = await retryMethods({ open }, {}, controller.signal).open();
      await sleep(1);
      controller.abort('stop');
      await sleep(1);
      expect([close.mock.calls.length, getEventListeners(controller.signal, 'abort')]).toEqual([1, []]);
      expect(await caught(collect(stream))).toBe('stop');
    });
  });

  test('is closed if it comes after its attempt has timed out', async () => {
    const close = jest.fn();
    const open = () => sleep(20, streams['an iterator'](close));
    await caught(retryMethods({ open }, { attemptTimeout: 1, retries: 0 }).open());
    await sleep(40);
    expect(close).toHaveBeenCalledTimes(1);
  });

  test('is left to a caller that pipes it', async () => {
    const controller = new AbortController();
    const source = new PassThrough();
    retryMethods({ open: () => source }, {}, controller.signal)
      .open()
      .pipe(new PassThrough());
    controller.abort();
    expect(source.destroyed).toBe(false);
  });

  test('is not kept in memory by a signal', async () => {
    const left = await inNode(
      `import { getEventListeners } from 'node:events';
      import { setTimeout as sleep } from 'node:timers/promises';
      import { retryMethods } from 'nthchance';
      const { signal } = new AbortController();
      const view = retryMethods({ open: () => new Blob(['a']).stream() }, {}, signal);
      const listeners = () => getEventListeners(signal, 'abort').length;
      await (async () => void (await new Response(view.open()).text()))();
      const before = listeners();
      for (let tries = 0; tries < 50 && listeners(); tries++) await sleep(10, gc());
      console.log(JSON.stringify([before, listeners()]));`,
    );
    expect(left).toEqual([1, 0]);
  });
});

test('a stream that is read at once is one attempt to the plugins, so that breaks open a breaker', async () => {
  const breaker = circuitBreaker({ failures: 2 });
  const breaking = async function* () {
    yield await Promise.reject(new Error('broken'));
  };
  const view = retryMethods({ open: async () => breaking() }, { retries: 0, use: [breaker] });
  for (let call = 0; call < 2; call++) await caught(collect(await view.open()));
  expect(breaker.state).toBe('open');
});

test('what can be iterated twice still can, and a web stream is unlocked at its end', async () => {
  const list = () => ({ [Symbol.asyncIterator]: () => Readable.from([1])[Symbol.asyncIterator]() });
  const view = retryMethods({
    list: async () => list(),
    both: () => Object.assign(Promise.resolve(list()), list()),
    web: () => new Blob(['a']).stream(),
  });
  for (const items of [await view.list(), view.both()]) {
    expect([await collect(items), await collect(items)]).toEqual([[1], [1]]);
  }
  const web = view.web();
  await collect(web);
  expect(web.locked).toBe(false);
});
