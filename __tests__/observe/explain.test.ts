import fc from 'fast-check';
import nthchance, { circuitBreaker, explain, historyOf, retryBudget, summarize } from 'nthchance';
import { advance, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { errorWith, failing, flaky, throwing } from '../support/work';

useFakeTimers();

async function runOf(fn, ...policy) {
  const run = nthchance(fn)
    .with(policy[0], { name: 'load', ...policy[1] })
    .start('a');
  await finish(run.result);
  return run;
}
/** The lines under the heading, without their times and padding. */
const story = (source) => {
  const [first, ...rest] = explain(source).split('\n');
  return [
    first,
    ...rest
      .filter((line) => !line.startsWith('  #'))
      .map((line) => line.trim().split(/ {2,}/).toSpliced(1, 2).join(' | ')),
  ];
};

test('a caught error alone tells the whole story', async () => {
  const steps = [
    [120, errorWith({ code: 'ECONNRESET' }, 'socket hang up')],
    [95, { status: 503 }],
    [204, errorWith({ status: 503 }, 'Request failed with status code 503')],
  ];
  const getUser = nthchance
    .abortable(function getUser({ number }) {
      return sleep(steps[number - 1][0]).then(throwing(steps[number - 1][1]));
    })
    .with();
  const { error } = await finish(getUser());
  const expected = [
    'getUser failed after 3 attempts in 3.42 s: retries exhausted',
    '  #  start   took    outcome                    decision',
    '  1  0 ms    120 ms  ECONNRESET socket hang up  retry in 1.00 s',
    '  2  1.12 s  95 ms   HTTP 503                   retry in 2.00 s',
    '  3  3.21 s  204 ms  HTTP 503                   stop',
  ].join('\n');
  expect(explain([...getUser.executions])).toBe(expected.replace('getUser', 'call'));
  for (const source of [error, new Error('wrapped', { cause: error }), getUser, historyOf(error)]) {
    expect(explain(source)).toBe(expected);
  }
});

test('summarize gives the same as data that JSON keeps whole', async () => {
  const summary = summarize(
    await runOf(() => sleep(5).then(throwing(errorWith({ code: 'EPIPE' }))), { retries: 1 }),
  );
  const error = { text: 'EPIPE failed', name: 'Error', code: 'EPIPE' };
  expect(summary).toStrictEqual({
    name: 'load',
    status: 'failed',
    reason: 'retries-exhausted',
    error,
    attempts: 2,
    elapsed: 1010,
    omitted: 0,
    executions: [
      {
        number: 1,
        start: 0,
        duration: 5,
        outcome: error.text,
        error,
        decision: { action: 'retry', delay: 1000 },
      },
      {
        number: 2,
        start: 1005,
        duration: 5,
        outcome: error.text,
        error,
        decision: { action: 'stop', reason: 'retries-exhausted' },
      },
    ],
  });
  expect(JSON.parse(JSON.stringify(summary))).toEqual(summary);
});

const openBreaker = () => [circuitBreaker({ failures: 1 })];
test.each([
  [
    'success',
    () => [flaky(1)],
    ['load succeeded after 2 attempts in 1.00 s', '1 | failure 1 | retry in 1.00 s', '2 | ok | return'],
  ],
  [
    'a response',
    () => [() => new Response('', { status: 201 })],
    ['load succeeded after 1 attempt in 0 ms', '1 | HTTP 201 | return'],
  ],
  [
    'giving up on a value',
    () => [() => 1, { retries: 0, retryOnResult: () => true }],
    ['load failed after 1 attempt in 0 ms: retries exhausted', '1 | ok | return'],
  ],
  [
    'a timeout',
    () => [never, { attemptTimeout: 90_000, totalTimeout: 30_000 }],
    [
      'load failed after 1 attempt in 1.5 min: no time left for another attempt',
      '1 | TimeoutError attemptTimeout of 90000 ms exceeded | stop',
    ],
  ],
  [
    'a deadline',
    () => [never, { deadline: 7_200_000 }],
    [
      'load failed after 1 attempt in 2.0 h: deadline passed',
      '1 | TimeoutError deadline of 7200000 ms exceeded | deadline',
    ],
  ],
  [
    'an abort before any attempt',
    () => [never, { signal: AbortSignal.abort('late') }],
    ['load was aborted after 0 attempts in 0 ms', 'ended with: late'],
  ],
  [
    'rewritten arguments',
    () => [
      flaky(2),
      ({ attempt }) => ({
        retry: attempt < 3,
        args: ['b'],
        reason: ['refreshed', undefined, 'done'][attempt - 1],
      }),
    ],
    [
      'load succeeded after 3 attempts in 0 ms: done',
      '1 | failure 1 | retry at once with new args (refreshed)',
      '2 | failure 2 | retry at once',
      '3 | ok | return',
    ],
  ],
  [
    'a fallback',
    () => [failing(), { retries: 0, fallback: () => 1 }],
    ['load failed after 1 attempt in 0 ms: retries exhausted; used the fallback', '1 | failure 1 | stop'],
  ],
  [
    'a fallback that throws',
    () => [failing(), { retries: 0, fallback: throwing('no cache') }],
    [
      'load failed after 1 attempt in 0 ms: retries exhausted',
      '1 | failure 1 | stop',
      'ended with: no cache',
    ],
  ],
  [
    "a decider's own error",
    () => [() => 1, () => ({ retry: false, error: 'stale' })],
    ['load failed after 1 attempt in 0 ms: the decider stopped', '1 | ok | stop', 'ended with: stale'],
  ],
  [
    'a decider that throws',
    () => [() => 1, throwing(new RangeError('bug'))],
    [
      'load failed after 1 attempt in 0 ms: a decider or hook threw',
      '1 | ok | -',
      'ended with: RangeError bug',
    ],
  ],
  [
    "a budget's refusal",
    () => [failing(), { use: [retryBudget({ minPerSecond: 0 })] }],
    ['load failed after 1 attempt in 0 ms: retry budget spent', '1 | failure 1 | stop'],
  ],
  [
    "a breaker's refusal",
    () => [failing(), { use: openBreaker() }],
    [
      'load failed after 2 attempts in 1.00 s: circuit open',
      '1 | failure 1 | retry in 1.00 s',
      '2 | the circuit is open: failure 1 | stop',
    ],
  ],
])('%s', async (_, make, expected) => {
  expect(story(await runOf(...make()))).toEqual(expected);
});

test('a run in flight, and then its abort during a wait', async () => {
  const call = nthchance(() => sleep(10).then(throwing('down'))).with({ name: 'load' });
  expect(explain(call)).toBe('no recorded attempts');
  watch(call());
  await advance(5);
  expect(story(call)).toEqual(['load is still running, with 1 attempt in 5 ms', 'attempt 1 is in flight']);
  await advance(95);
  expect(story(call.executions)[0]).toBe('call has made 1 attempt in 10 ms');
  call.abort();
  expect(story(call)).toEqual([
    'load was aborted after 1 attempt in 100 ms',
    '1 | down | retry in 1.00 s, then aborted',
    'ended with: AbortError Aborted',
  ]);
  expect(summarize(call.executions).status).toBe('aborted');
});

test('a trimmed history keeps its numbers, from the records alone too', async () => {
  const run = await runOf(failing(), { retries: 9, backoff: 1, historyLimit: 3 });
  expect(story(run.executions)).toEqual([
    'load failed after 10 attempts in 9 ms: retries exhausted',
    '1 | failure 1 | retry in 1 ms',
    '… 7 attempts not kept',
    '9 | failure 9 | retry in 1 ms',
    '10 | failure 10 | stop',
  ]);
});

test.each([
  [
    new TypeError('fetch failed', {
      cause: errorWith({ code: 'ECONNREFUSED' }, 'connect ECONNREFUSED 127.0.0.1:1'),
    }),
    'fetch failed: connect ECONNREFUSED 127.0.0.1:1',
  ],
  [new AggregateError([errorWith({ code: 'ETIMEDOUT' }, '')]), 'ETIMEDOUT'],
  [errorWith({ status: 429 }, '429 slow down'), 'HTTP 429 slow down'],
  [new Error(), 'Error'],
  [undefined, 'undefined'],
  [12n, '12n'],
  [Symbol('why'), 'Symbol(why)'],
  [{ password: 'hunter2' }, '[object Object]'],
])('what was thrown is named (%#)', async (error, text) => {
  expect(summarize(await runOf(throwing(error), { retries: 0 })).error.text).toBe(text);
});

test('whatever was passed, thrown or returned, the output is short and JSON-safe', async () => {
  const cyclic = { list: [] };
  cyclic.cause = cyclic.list[0] = cyclic;
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const hostile = new Proxy(
    {},
    { get: (_, key) => (key === 'then' ? undefined : throwing('no')()), ownKeys: throwing('no') },
  );
  const huge = ['x', '://', '?a', ' ', '@', 'Bearer '].map((part) => new Error(part.repeat(1_000_000)));
  const everything = { includeArgs: true, includeValues: true };

  await fc.assert(
    fc.asyncProperty(
      fc
        .anything({ withBigInt: true, withNullPrototype: true, withMap: true, withSparseArray: true })
        .map((value) => () => value),
      async (get) => {
        const value = get();
        const call = nthchance
          .abortable(({ number }) => (number === 1 ? throwing(value)() : value))
          .with(({ attempt }) => ({ retry: attempt < 2, reason: value }));
        await finish(call(value));
        for (const options of [{}, everything]) {
          expect(JSON.stringify(summarize(call, options)).length).toBeLessThan(3000);
          expect(explain(call, options).split('\n').length).toBeLessThanOrEqual(5);
        }
        expect(typeof explain(value)).toBe('string');
      },
    ),
    {
      seed: 9,
      numRuns: 100,
      examples: [
        cyclic,
        revoked.proxy,
        hostile,
        Symbol('s'),
        ...huge,
        ...huge.map((error) => error.message),
      ].map((value) => [() => value]),
    },
  );
});

test('an endless wait survives JSON', async () => {
  const run = nthchance(failing())
    .with(() => ({ retry: true, delay: Infinity }))
    .start();
  watch(run.result);
  await advance();
  run.abort();
  expect(JSON.parse(JSON.stringify(summarize(run)))).toEqual(summarize(run));
  expect(explain(run)).toContain('retry in an endless time');
});

test('an unknown option is refused', () => {
  expect(() => explain([], { args: true })).toThrow('unknown option "args"');
});
