import { EventEmitter } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import {
  bulkhead,
  circuitBreaker,
  hedge,
  historyOf,
  retryable,
  retryMethods,
  retryStream,
  throttle,
} from 'nthchance';
import { caught, never, sleep } from '../support/time';
import { collect, failing, flaky } from '../support/work';

// The same promises are tested on real clients in __tests__/system.
const quick = { backoff: 0 };
function openBreaker() {
  const breaker = circuitBreaker();
  breaker.open();
  return breaker;
}
const blockers = [
  ['an open breaker', () => ({ use: [openBreaker()] })],
  ['a plugin that holds everything', () => ({ use: [{ beforeAttempt: never }] })],
  ['a plugin that queues everything', () => ({ use: [{ wrapAttempt: never }] })],
];

describe.each(blockers)('under %s', (_, options) => {
  test('sync methods run, from their first call', () => {
    const view = retryMethods(
      { size: () => 1, get: (done) => (done ? done(2) : Promise.resolve()) },
      options(),
    );
    view.get();
    expect([view.size(), view.size(), view.get((value) => value)]).toEqual([1, 1, 2]);
  });

  test('the first call of an unknown method gives its real result, and later ones do not go out', async () => {
    const send = flaky(0);
    const view = retryMethods({ send: () => send() }, options());
    expect(await view.send()).toBe('ok');
    view.send().catch(() => {});
    expect(send).toHaveBeenCalledTimes(1);
  });

  test('an async close() runs', async () => {
    const view = retryMethods({ close: async () => 'closed' }, options());
    expect([await view.close(), await view.close()]).toEqual(['closed', 'closed']);
  });
});

test('after an abort, listeners can be removed and the client closed', async () => {
  const client = Object.assign(new EventEmitter(), { end: async () => 'ended', destroy: () => 'destroyed' });
  const view = retryMethods(client, {}, AbortSignal.abort());
  expect([view.removeAllListeners() === view, view.destroy(), await view.end()]).toEqual([
    true,
    'destroyed',
    'ended',
  ]);
});

test('a first call counts for the plugins', async () => {
  const breaker = circuitBreaker({ failures: 1 });
  await caught(
    retryMethods({ send: () => failing()() }, { retries: 0, use: [throttle({ rate: 9 }), breaker] }).send(),
  );
  expect(breaker.state).toBe('open');
});

test('a first call that is let out of a queue is not made a second time', async () => {
  const limiter = bulkhead({ limit: 1, queue: 1 });
  const send = jest.fn(() => sleep(30, 'sent'));
  const view = retryMethods({ slow: async () => sleep(10), send }, { use: [limiter] });
  expect([await Promise.all([view.slow(), view.send()]), send.mock.calls.length]).toEqual([
    [undefined, 'sent'],
    1,
  ]);
  await sleep(1);
  expect(limiter.active).toBe(0);
});

test.each([{}, { only: (path) => path === 'get' }])(
  'on() and connect() give the view (%#)',
  async (options) => {
    const client = { on: () => client, connect: async () => client, get: flaky(1) };
    const view = await retryMethods(client, { ...quick, ...options })
      .on()
      .connect();
    expect(await view.get()).toBe('ok');
  },
);

describe('a lazy query', () => {
  function database(run) {
    const query = (filters) => ({
      where(filter) {
        filters.push(filter);
        return this;
      },
      then: (...handlers) => run([...filters]).then(...handlers),
    });
    return { find: () => query([]) };
  }

  test('does not start until it is awaited, and then retries', async () => {
    const run = flaky(2);
    const query = retryMethods(database(run), quick).find();
    await sleep(5);
    expect(run).not.toHaveBeenCalled();
    expect(await query).toBe('ok');
  });

  test('that was changed is never run without the change', async () => {
    const run = flaky(1);
    const query = retryMethods(database(run), quick).find();
    query.where('id');
    await expect(Promise.resolve(query)).rejects.toThrow('failure 1');
    expect(run.mock.calls).toEqual([[['id']]]);
  });

  test('is refused by an open breaker, however often it is awaited', async () => {
    const run = flaky(0);
    const query = retryMethods(database(run), { use: [openBreaker()] }).find();
    expect([(await caught(query)).name, (await caught(query)).name, run.mock.calls]).toEqual([
      'CircuitOpenError',
      'CircuitOpenError',
      [],
    ]);
  });
});

describe('a stream in the arguments', () => {
  class Command {
    constructor(public input) {}
  }
  const upload = (read) => jest.fn(async (arg) => Promise.reject(new Error(String(await read(arg)))));
  const deep = (value, depth) => (depth ? [deep(value, depth - 1)] : value);

  test.each([
    [
      'a Node stream in a class',
      () => new Command({ body: Readable.from(['a']) }),
      (arg) => text(arg.input.body),
    ],
    ['a web stream in a Map', () => new Map([['a', new Blob(['a']).stream()]]), (arg) => text(arg.get('a'))],
    [
      'a generator, deep down',
      () =>
        deep(
          (function* () {
            yield 'a';
          })(),
          3000,
        ),
      (arg) => [...arg.flat(Infinity)[0]],
    ],
    ['a stream to write to', () => ({ to: new PassThrough() }), (arg) => arg.to.write('a')],
  ])('%s ends the run', async (_, make, read) => {
    const send = upload(read);
    const error = await caught(retryMethods({ send }, quick).send(make()));
    expect([send.mock.calls.length, historyOf(error)[0].decision.reason]).toEqual([1, 'body-not-replayable']);
  });

  test.each([
    ['a stream that nothing has read', () => Readable.from(['a'])],
    [
      'a socket within an agent',
      () => ({ agent: Object.assign(new EventEmitter(), { socket: new PassThrough() }) }),
    ],
    ['a schema with a pipe method', () => ({ pipe() {} })],
  ])('%s does not', async (_, make) => {
    expect(await retryMethods({ send: flaky(1) }, quick).send(make())).toBe('ok');
  });

  test('a decider may give a fresh one', async () => {
    const send = upload(text);
    const view = retryMethods({ send }, (run) => ({
      retry: true,
      args: run.attempt < 3 ? [Readable.from([`try ${run.attempt + 1}`])] : run.last.args,
    }));
    await expect(view.send(Readable.from(['try 1']))).rejects.toThrow('try 3');
  });

  test('gets no hedge, and no retry beside work that timed out', async () => {
    const send = jest.fn(async () => never());
    await caught(
      retryMethods({ send }, { ...quick, attemptTimeout: 20, use: [hedge({ delay: 1 })] }).send(
        Readable.from(['a']),
      ),
    );
    expect(send).toHaveBeenCalledTimes(1);
  });
});

describe('a stream that a method gives', () => {
  const failingSoon = () => new PassThrough().destroy(new Error('soon'));
  const flakyStream = () => jest.fn(() => Readable.from(['a'])).mockImplementationOnce(failingSoon);
  const inMacrotask = (work) => new Promise((resolve) => setImmediate(() => resolve(work())));

  test.each([
    ['retryStream', (open) => collect(retryStream(open, quick)())],
    ['a view', (open) => collect(retryMethods({ open }, quick).open())],
    [
      "a view's promise",
      async (open) => collect(await retryMethods({ open: () => sleep(1).then(open) }, quick).open()),
    ],
  ])('and that fails on its next tick is retried by %s', async (_, read) => {
    expect(await inMacrotask(() => read(flakyStream()))).toEqual(['a']);
  });

  test('keeps its own methods, and its identity where the runtime checks that', async () => {
    const view = retryMethods({
      node: async () => Readable.from(['a']),
      web: async () => new Blob(['b']).stream(),
    });
    const node = await view.node();
    expect([
      node instanceof Readable,
      await text(node.pipe(new PassThrough())),
      await new Response(await view.web()).text(),
    ]).toEqual([true, 'a', 'b']);
  });
});

test("a decorated method keeps other decorators' properties and metadata", () => {
  const stored = new WeakMap();
  Object.assign(Reflect, {
    getOwnMetadataKeys: (target) => [...(stored.get(target)?.keys() ?? [])],
    getOwnMetadata: (key, target) => stored.get(target).get(key),
    defineMetadata: (key, value, target) => stored.set(target, new Map(stored.get(target)).set(key, value)),
  });
  const mark = Symbol('mark');
  const method = Object.assign(async (first, second) => first + second, { role: 'admin', [mark]: 1 });
  Reflect.defineMetadata('guards', ['deny'], method);
  const wrapped = [
    retryable()({}, 'method', { value: method }).value,
    retryable()(method, { kind: 'method', name: 'method' }),
  ];
  for (const key of ['getOwnMetadataKeys', 'getOwnMetadata', 'defineMetadata']) delete Reflect[key];
  for (const wrapper of wrapped) {
    expect([{ ...wrapper }, wrapper.length, stored.get(wrapper).get('guards')]).toEqual([
      { role: 'admin', [mark]: 1 },
      2,
      ['deny'],
    ]);
  }
});
