import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { bulkhead, circuitBreaker, perKey, retryMethods, throttle } from 'nthchance';
import { sleep } from '../support/time';

// Generated clients, and programs on them, run with and without a view. Nothing fails, so nothing may differ.
beforeEach(() => jest.useFakeTimers({ doNotFake: ['nextTick'] }));
afterEach(() => jest.useRealTimers());

/** What a client has been asked. Each result says how many requests came before it, so that their order shows. */
class Wire {
  readonly log = [];
  isClosed = false;
  constructor(readonly isOrdered) {}
  request(name, arg) {
    const count = this.log.push(`${name}(${arg})${this.isClosed ? ' after closing' : ''}`);
    return `${name}:${arg}${this.isOrdered ? `@${count}` : ''}`;
  }
}

/** A queue, so that an item which is taken and not given out is missed. */
async function* dialogue(wire, name, arg) {
  const id = `${name}.${arg}`;
  try {
    for (let heard, index = 0; index < 3; index++) heard = yield wire.request(id, `${index},${heard}`);
    return 'end';
  } catch (error) {
    yield wire.request(id, error);
  } finally {
    wire.request(id, 'finally');
  }
}

/** Each makes a method, and says how its result can be used. */
const KINDS = {
  sync: (wire, name) => (arg) => ({ answer: wire.request(name, arg) }),
  declared: (wire, name, ms) => async (arg) => sleep(ms, wire.request(name, arg)),
  promise: (wire, name, ms) => (arg) => sleep(ms, wire.request(name, arg)),
  callback: (wire, name, ms) => (arg, done) => void sleep(ms, wire.request(name, arg)).then(done),
  either: (wire, name, ms) => (arg, done) => {
    const promise = sleep(ms, wire.request(name, arg));
    promise.then(done);
    return promise;
  },
  lazy: (wire, name, ms) => (arg) => ({
    where(filter) {
      arg = `${arg}&${filter}`;
      return this;
    },
    then: (...handlers) => sleep(ms, wire.request(name, arg)).then(...handlers),
  }),
  generator: (wire, name) =>
    async function* (arg) {
      return yield* dialogue(wire, name, arg);
    },
  givesGenerator: (wire, name) => (arg) => dialogue(wire, name, arg),
  promisesGenerator: (wire, name, ms) => (arg) =>
    sleep(ms, (wire.request(name, arg), dialogue(wire, name, arg))),
  nodeStream: (wire, name) => (arg) => Readable.from([wire.request(name, arg), 'more']),
  promisesNodeStream: (wire, name, ms) => async (arg) =>
    sleep(ms, Readable.from([wire.request(name, arg), 'more'])),
  webStream: (wire, name) => (arg) => ReadableStream.from([wire.request(name, arg), 'more']),
};

class Part {
  #id = 'part';
  static describe(arg) {
    return typeof arg === 'object' ? (arg.within ?? arg).#id : arg;
  }
}

function makeClient({ methods, isConnection, closer }, isOrdered) {
  const wire = new Wire(isOrdered);
  const request = wire.request.bind(wire);
  wire.request = (name, arg) => request(name, Part.describe(arg));
  const client = Object.assign(isConnection ? new EventEmitter() : {}, { part: new Part(), space: {} });
  methods.forEach(({ kind, ms, isNested }, index) => {
    (isNested ? client.space : client)[`m${index}`] = KINDS[kind](wire, `m${index}`, ms);
  });
  const close = KINDS[closer](wire, 'close', 1);
  client.close = closer === 'declared' ? async () => closeNow() : () => closeNow();
  const closeNow = () => [close('now'), (wire.isClosed = true)][0];
  return { client, wire };
}

async function readStream(stream, { moves, pause }) {
  if (pause) await sleep(pause);
  if (!moves.length) return 'never read';
  const seen = [];
  if (stream[Symbol.toStringTag] === 'AsyncGenerator' && moves[0] !== 'loop') {
    for (const [index, move] of moves.entries()) {
      seen.push(await stream[move === 'loop' ? 'next' : move](`v${index}`).catch((thrown) => ({ thrown })));
    }
  } else for await (const item of stream) if (seen.push(item) === moves.length) break;
  return seen;
}

function runStep(client, methods, step, index) {
  const at = step.method % methods.length;
  const { kind, isNested } = methods[at];
  const method = (isNested ? client.space : client)[`m${at}`];
  const canTakePart = !/lazy|enerator/.test(kind);
  const arg = (canTakePart && { part: client.part, within: { within: client.part } }[step.arg]) || index;
  if (kind === 'callback' || (kind === 'either' && step.variant)) {
    return new Promise((done) => method(arg, done));
  }
  const result = method(arg);
  if (kind === 'lazy') {
    if (step.variant === 2) return 'dropped';
    return (step.variant ? result.where('x') : result).then(String);
  }
  if (!/enerator|Stream/.test(kind)) return result;
  return kind.startsWith('promises')
    ? result.then((stream) => readStream(stream, step))
    : readStream(result, step);
}

async function observe(shape, steps, isOrdered, wrap) {
  const { client, wire } = makeClient(shape, isOrdered);
  const subject = wrap(client);
  const program = async () => {
    const results = [];
    for (const [index, step] of steps.entries()) {
      const result = runStep(subject, shape.methods, step, index);
      // A stream is read over time, which no close waits for.
      const isStream = /enerator|Stream/.test(shape.methods[step.method % shape.methods.length].kind);
      results.push(step.isAwaited || isStream ? await result : result);
    }
    const closed = subject.close();
    return [typeof closed.then, await closed, await Promise.all(results)];
  };
  let outcome;
  program().then(
    (results) => (outcome = { results }),
    (error) => (outcome = { error }),
  );
  for (let turn = 0; turn < 500 && (!outcome || jest.getTimerCount()); turn++) await jest.runAllTimersAsync();
  return { outcome, calls: isOrdered ? wire.log : wire.log.toSorted() };
}

const shapes = (isConnection, isNested) =>
  fc.record({
    methods: fc.array(fc.record({ kind: fc.constantFrom(...Object.keys(KINDS)), ms: fc.nat(9), isNested }), {
      minLength: 1,
      maxLength: 4,
    }),
    closer: fc.constantFrom('sync', 'declared', 'promise'),
    isConnection,
  });
const programs = fc.array(
  fc.record({
    method: fc.nat(3),
    arg: fc.constantFrom('index', 'index', 'part', 'within'),
    variant: fc.nat(2),
    isAwaited: fc.constantFrom(false, false, true),
    pause: fc.constantFrom(0, 3),
    moves: fc.array(fc.constantFrom('next', 'next', 'next', 'loop', 'throw', 'return'), { maxLength: 5 }),
  }),
  { maxLength: 12, size: 'max' },
);

const holders = {
  'a bulkhead': () => [bulkhead({ limit: 1, queue: Infinity })],
  'a wider bulkhead and a breaker': () => [circuitBreaker(), bulkhead({ limit: 2, queue: Infinity })],
  'a throttle': () => [throttle({ rate: 1, per: 20 })],
  'both, in a perKey': () => [
    perKey(() => [throttle({ rate: 2, per: 20 }), bulkhead({ limit: 1, queue: Infinity })], {
      key: () => 'all',
    }),
  ],
};

function holdSame(clients, use, isOrdered) {
  return fc.assert(
    fc.asyncProperty(clients, programs, async (shape, steps) => {
      const expected = await observe(shape, steps, isOrdered, (client) => client);
      expect(expected.outcome).toHaveProperty('results');
      expect(
        await observe(shape, steps, isOrdered, (client) => retryMethods(client, { use: use() })),
      ).toEqual(expected);
    }),
    { seed: 20, numRuns: 400 },
  );
}

test(
  'with no plugin, a view makes the same calls in the same order, and gives the same results',
  () => holdSame(shapes(fc.boolean(), fc.boolean()), () => [], true),
  120_000,
);

describe.each(Object.entries(holders))('with %s', (_, use) => {
  test(
    'it makes the same calls, all before the close, and gives the same results',
    () => holdSame(shapes(fc.boolean(), fc.boolean()), use, false),
    120_000,
  );

  test(
    'on one connection it also keeps their order',
    () => holdSame(shapes(fc.constant(true), fc.constant(false)), use, true),
    120_000,
  );
});
