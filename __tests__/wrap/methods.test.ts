import { getEventListeners } from 'node:events';
import { retryMethods } from 'nthchance';
import { caught, finish, useFakeTimers } from '../support/time';
import { collect, flaky, throwing } from '../support/work';

useFakeTimers();

class Counter {
  #calls = 0;
  #label = 'counter';
  get label() {
    return this.#label;
  }
  set label(value) {
    this.#label = value;
  }
  calls() {
    return this.#calls;
  }
  toString() {
    return this.#label;
  }
  async declared(value) {
    if (++this.#calls < 3) throw new Error('busy');
    return value;
  }
  undeclared(value) {
    return this.declared(value);
  }
  async *generated() {
    yield await this.declared('item');
  }
  returned() {
    return this.generated();
  }
}

test.each(['declared', 'undeclared'])(
  'a promise from a method %s async is retried on the real object',
  async (method) => {
    const client = { deep: { counter: new Counter() } };
    const view = retryMethods(Object.freeze(client));
    const { [method]: detached } = view.deep.counter;
    expect(await finish(detached.call(undefined, 'ok'))).toEqual({ value: 'ok' });
    expect(client.deep.counter.calls()).toBe(3);
  },
);

test.each(['generated', 'returned'])('a %s stream is retried', async (method) => {
  expect(await finish(collect(retryMethods(new Counter())[method]()))).toEqual({ value: ['item'] });
});

test('sync methods, accessors and data pass through', () => {
  class Failure extends Error {}
  const cyclic = { list: [1] };
  cyclic.self = cyclic;
  const data = {
    cyclic,
    list: [() => {}],
    map: new Map(),
    date: new Date(),
    url: new URL('http://a/'),
    Failure,
    nothing: null,
  };
  const client = Object.assign(new Counter(), data, { fail: throwing('sync') });
  const view = retryMethods(client);
  for (const [key, value] of Object.entries(data)) expect(view[key]).toBe(value);
  view.label = 'changed';
  delete view.nothing;
  expect([view.calls(), view.calls(), client.label, `${view}`, 'nothing' in view]).toEqual([
    0,
    0,
    'changed',
    'changed',
    false,
  ]);
  expect(view.fail).toThrow('sync');
  expect(view).toBeInstanceOf(Counter);
  expect(Object.keys(view)).toEqual(Object.keys(client));
  expect(view.declared).toBe(view.declared);
});

test('a chainable method of an iterable client gives the view', () => {
  const client = { async *[Symbol.asyncIterator]() {}, on: () => client };
  const view = retryMethods(client);
  expect(view.on()).toBe(view);
});

test('a callable client retries, and so do its own methods', async () => {
  const [root, get] = [flaky(1, 'root'), flaky(1, 'get')];
  const view = retryMethods(Object.assign(() => root(), { get: () => get() }));
  expect(await finish(Promise.all([view(), view.get()]))).toEqual({ value: ['root', 'get'] });
});

test('a method that is only sometimes async retries when it is, and runs once per attempt', async () => {
  const load = flaky(1, 'loaded');
  const view = retryMethods({ get: (cached) => (cached ? 'cached' : load()) });
  expect(view.get(true)).toBe('cached');
  expect(await finish(view.get(false))).toEqual({ value: 'loaded' });
  expect(view.get(true)).toBe('cached');
  expect(load).toHaveBeenCalledTimes(2);
});

test('only picks methods by their path, which is also the name of the run', async () => {
  const names = [];
  const view = retryMethods(
    { a: new Counter(), b: new Counter() },
    { only: (path) => path.startsWith('a.'), onRetry: (run) => names.push(run.name) },
  );
  expect(await finish(view.a.declared(1))).toEqual({ value: 1 });
  await expect(view.b.declared(1)).rejects.toThrow('busy');
  expect(names).toEqual(['a.declared', 'a.declared']);
});

test('an abort prevents the work of a method that was never called before, and spares known sync ones', async () => {
  const work = jest.fn(async () => {});
  const controller = new AbortController();
  const view = retryMethods({ send: () => work(), size: () => 1 }, {}, controller.signal);
  view.size();
  controller.abort('stop');
  expect([await caught(view.send()), view.size()]).toEqual(['stop', 1]);
  expect(work).not.toHaveBeenCalled();
});

test('a promise of a stream resolves before the first item', async () => {
  let publish;
  const message = new Promise((resolve) => (publish = resolve));
  const view = retryMethods({
    subscribe: async () =>
      (async function* () {
        yield await message;
      })(),
  });
  const messages = await view.subscribe();
  publish('hello');
  expect(await collect(messages)).toEqual(['hello']);
});

test('a page that is never iterated leaves nothing on the signal', async () => {
  const { signal } = new AbortController();
  const view = retryMethods(
    {
      list: async () => ({
        data: [1],
        async *[Symbol.asyncIterator]() {
          yield 1;
        },
      }),
    },
    {},
    signal,
  );
  expect((await finish(view.list())).value.data).toEqual([1]);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('bad input is refused at once', () => {
  expect(() => retryMethods(undefined)).toThrow('the client must be an object; got undefined');
  expect(() => retryMethods({}, { only: ['a'] })).toThrow('option "only" must be a function');
});

describe('a view in the arguments', () => {
  class Bucket {
    #name = 'bucket';
    current: unknown;
    async nameOf(find) {
      return find.in(find.arg).#name;
    }
    same(other) {
      return other.#name;
    }
  }

  test('reaches the client as the real object, also within lists and object literals', async () => {
    const view = retryMethods({ a: new Bucket(), b: new Bucket() });
    const arg = { include: [{ model: view.b }] };
    expect(view.a.same(view.b)).toBe('bucket');
    expect(await view.a.nameOf({ arg, in: ({ include }) => include[0].model })).toBe('bucket');
    expect(arg.include[0].model).toBe(view.b);
    expect(view.a.same(retryMethods(new Bucket()))).toBe('bucket');
  });

  test('and so does one that is assigned', () => {
    const client = { a: new Bucket(), b: new Bucket() };
    const view = retryMethods(client);
    view.a.current = view.b;
    expect(client.a.current).toBe(client.b);
  });

  test('other arguments keep their identity, and the view of another client keeps its retries', async () => {
    const view = retryMethods({ give: (value) => value, use: async ({ api }) => api.get() }, { retries: 0 });
    const cyclic = { list: [NaN] };
    cyclic.list.push(cyclic);
    expect(view.give(cyclic)).toBe(cyclic);
    expect(await finish(view.use({ api: retryMethods({ get: flaky(1) }) }))).toEqual({ value: 'ok' });
  });
});
