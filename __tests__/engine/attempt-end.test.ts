import { getEventListeners } from 'node:events';
import nthchance, { bulkhead, circuitBreaker, logging, retryBudget } from 'nthchance';
import { tracing } from 'nthchance/otel';
import { advance, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { flaky, throwing } from '../support/work';

useFakeTimers();

/** A plugin that listens from the given hook, and what it has heard. */
function listener(hook = 'beforeAttempt', heard = [], label = []) {
  const listen = (run, attempt, next) => {
    run.onAttemptEnd(attempt, ({ outcome, started, abandoned }) =>
      heard.push([
        ...label,
        outcome.error?.name ?? outcome.error ?? outcome.returnedValue,
        started,
        abandoned,
      ]),
    );
    return next?.();
  };
  return { plugin: { [hook]: listen }, heard };
}

describe.each(['beforeAttempt', 'wrapAttempt'])('from %s, a plugin hears once', (hook) => {
  test.each([
    [
      'of each attempt',
      flaky(1),
      {},
      [],
      [
        ['Error', true, false],
        ['ok', true, false],
      ],
    ],
    ['of a timeout', () => sleep(50), { attemptTimeout: 5, retries: 0 }, [], [['TimeoutError', true, true]]],
    ['of the deadline', never, { deadline: 5 }, [], [['TimeoutError', true, true]]],
    [
      'of a refusal further in',
      never,
      { retries: 0 },
      [{ wrapAttempt: throwing('no') }],
      [['no', false, false]],
    ],
    [
      'of a timeout in a queue',
      never,
      { attemptTimeout: 5, retries: 0 },
      [{ wrapAttempt: never }],
      [['TimeoutError', false, true]],
    ],
    [
      'of work through other plugins',
      () => 1,
      {},
      [{ wrapAttempt: (run, attempt, next) => next() }],
      [[1, true, false]],
    ],
  ])('%s', async (_, fn, options, inner, expected) => {
    const { plugin, heard } = listener(hook);
    await finish(nthchance(fn).with({ ...options, use: [plugin, ...inner] })());
    expect(heard).toEqual(expected);
  });
});

test('an abort is told at once, innermost plugin first, with the record in place', () => {
  const heard = [];
  const use = ['a', 'b'].map((name) => listener('wrapAttempt', heard, [name]).plugin);
  const seeRecord = {
    beforeAttempt: (run, attempt) => run.onAttemptEnd(attempt, () => heard.push(run.last.error)),
  };
  const call = nthchance(never).with({ use: [seeRecord, ...use] });
  watch(call());
  call.abort('stop');
  expect(heard).toEqual([['b', 'stop', true, true], ['a', 'stop', true, true], 'stop']);
});

test('a plugin hears the outcome as it was at its own place', async () => {
  const { plugin, heard } = listener('wrapAttempt');
  const cache = { wrapAttempt: (run, attempt, next) => next().catch(() => 'cached') };
  expect(await nthchance(throwing('down')).with({ use: [cache, plugin] })()).toBe('cached');
  expect(heard).toEqual([['down', true, false]]);
});

test('each copy is told apart, and leaves nothing on its signal', async () => {
  const { plugin, heard } = listener('wrapAttempt');
  const controllers = [new AbortController(), new AbortController(), new AbortController()];
  const works = [never, () => sleep(10, 'won'), never];
  const copies = {
    wrapAttempt: (run, attempt, next) => Promise.race(controllers.map(({ signal }) => next(signal))),
  };
  const signals = [];
  const result = nthchance
    .abortable(({ signal }) => works[signals.push(signal) - 1]())
    .with({ use: [copies, plugin] })();
  controllers[0].abort('lost');
  await finish(result);
  expect(heard).toEqual([
    ['lost', true, true],
    ['won', true, false],
    ['won', true, true],
  ]);
  expect(signals.map((signal, index) => signal === controllers[index].signal)).toEqual([true, true, true]);
  expect(controllers.flatMap(({ signal }) => getEventListeners(signal, 'abort'))).toEqual([]);
});

test('a listener that comes late is told at once, and an attempt of its own making stands for the one in flight', async () => {
  const heard = [];
  let first;
  const run = nthchance(() => sleep(1, 'ok'))
    .with({
      use: [
        {
          beforeAttempt(run, attempt) {
            first = attempt;
            run.onAttemptEnd({ number: 1 }, ({ outcome }) => heard.push(outcome));
          },
        },
      ],
    })
    .start();
  await finish(run.result);
  run.onAttemptEnd(first, ({ outcome }) => heard.push(outcome));
  run.onAttemptEnd({ number: 1 }, () => heard.push('nothing is in flight'));
  expect(heard).toEqual([{ returnedValue: 'ok' }, { returnedValue: 'ok' }]);
});

test('a listener that throws ends the run, and the work is not repeated', async () => {
  const fn = flaky(1);
  const run = nthchance(fn)
    .with({ use: [{ beforeAttempt: (run, attempt) => run.onAttemptEnd(attempt, throwing('bug')) }] })
    .start();
  expect([await finish(run.result), run.endedBy, fn.mock.calls.length]).toEqual([
    { error: 'bug' },
    'exception',
    1,
  ]);
});

test('a listener that aborts again changes nothing', async () => {
  const run = nthchance(never)
    .with({
      use: [{ beforeAttempt: (run, attempt) => run.onAttemptEnd(attempt, () => run.abort('second')) }],
    })
    .start();
  run.abort('first');
  expect([await finish(run.result), run.last.abortReason]).toEqual([{ error: 'first' }, 'first']);
});

test('the built-in plugins make no AbortSignal, whatever becomes of the attempt', async () => {
  const made = jest.spyOn(globalThis, 'AbortController');
  const quiet = { warn() {}, error() {} };
  const use = [
    tracing(),
    logging(quiet),
    retryBudget(),
    circuitBreaker(),
    bulkhead({ limit: 1, queue: 5, grace: 0 }),
  ];
  const call = nthchance((work) => work()).with({ attemptTimeout: 5, use });
  const results = [flaky(1), never, flaky(0)].map((work) => watch(call(work)));
  await advance(10_000);
  expect(results.map((result) => result.value ?? result.error.name)).toEqual(['ok', 'TimeoutError', 'ok']);
  expect(made).not.toHaveBeenCalled();
});
