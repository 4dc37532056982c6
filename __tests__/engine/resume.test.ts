import nthchance, { resumeRun, summarize } from 'nthchance';
import { advance, caught, finish, useFakeTimers } from '../support/time';
import { delaysOf, failing, flaky } from '../support/work';

useFakeTimers();
beforeEach(() => advance(1_000_000));

const ago = (ms) => process.hrtime.bigint() - BigInt(ms) * 1_000_000n;
const failure = (started, more = {}) => ({
  args: ['old'],
  startTime: ago(started),
  finishTime: ago(started - 1),
  error: 'down',
  ...more,
});
const waited = (delay) => ({ decision: { retry: true, delay } });
const from = (...args) => ({ wrapRun: (run, next) => (resumeRun(run, ...args), next()) });

test('after a record with a decision, the next attempt starts at once, and the counts go on', async () => {
  const fn = failing();
  const records = [failure(5000, { ...waited(1000), heldFor: 500 }), failure(3000, waited(2000))];
  const run = nthchance(fn)
    .with({ retries: 3, use: [from(records)] })
    .start('new');
  expect(run).toMatchObject({ attempt: 3, lastDelay: 2000, elapsed: 5500 });
  await finish(run.result);
  expect([fn.mock.calls, delaysOf(run.executions), records.length]).toEqual([
    [['new'], ['new']],
    [1000, 2000, 4000],
    2,
  ]);
});

test('a record with no decision goes to the decider, and is no new attempt for the plugins', async () => {
  const wrapAttempt = jest.fn((run, attempt, next) => next());
  const record = failure(10);
  const run = nthchance(flaky(0))
    .with({ use: [from([record]), { wrapAttempt }] })
    .start();
  expect([run.attempt, run.last.decision, record.decision]).toEqual([
    1,
    { retry: true, delay: 1000 },
    undefined,
  ]);
  expect(await finish(run.result)).toEqual({ value: 'ok' });
  expect(wrapAttempt.mock.calls.map(([, { number }]) => number)).toEqual([2]);
});

test('omitted attempts keep their numbers, and the history limit holds', async () => {
  const records = [
    failure(30, waited(1)),
    failure(20, { decision: { retry: true } }),
    failure(10, { decision: { retry: false, delay: 7 } }),
  ];
  const run = nthchance(() => 1)
    .with({ historyLimit: 3, use: [from(records, 5)] })
    .start();
  expect([run.attempt, run.omitted, run.lastDelay]).toEqual([9, 6, 0]);
  expect(summarize(run).executions.map(({ number }) => number)).toEqual([1, 8, 9]);
});

test('the deadline counts from the first record', async () => {
  const fn = jest.fn();
  const { error } = await finish(
    nthchance(fn).with({ deadline: 100, use: [from([failure(100, waited(1))])] })(),
  );
  expect([error.limit, error.cause, fn.mock.calls.length]).toEqual(['deadline', 'down', 0]);
});

test('with no records it is a run like any other', async () => {
  const run = nthchance(() => 1)
    .with({ use: [from([])] })
    .start();
  expect([await run.result, run.attempt, run.elapsed]).toEqual([1, 1, 0]);
});

test.each([
  [[from('records')], 'the records to resume from must be an array of records; got "records"'],
  ...['args', 'startTime', 'finishTime'].map((key) => [
    [from([failure(2), failure(1, { [key]: 1 })])],
    'must be an array of records',
  ]),
  [[from([], -1)], 'the number of omitted attempts must be a whole number >= 0; got -1'],
  [[from([failure(1)]), from([])], 'the run to resume must be one that has made no attempt'],
])('bad input is named (%#)', async (use, message) => {
  await expect(nthchance(() => 1).with({ use })()).rejects.toThrow(message);
});

describe('a plugin that takes the wait', () => {
  test.each([{ error: 'later' }, { returnedValue: 'queued' }])(
    'ends the run with %j, after onRetry and with no fallback',
    async (outcome) => {
      const steps = [];
      const takeWait = (run, ms) => (steps.push(ms), outcome);
      const onEnd = (run) => steps.push(run.endedBy);
      const run = nthchance(failing())
        .with({
          onRetry: () => steps.push('onRetry'),
          fallback: () => 'fallback',
          use: [{ takeWait() {} }, { takeWait, onEnd }, { takeWait }],
        })
        .start();
      expect(await run.result.catch((error) => error)).toBe(outcome.error ?? outcome.returnedValue);
      expect([steps, run.attempt, summarize(run).status]).toEqual([
        ['onRetry', 1000, 'decision'],
        1,
        'running',
      ]);
    },
  );

  test('may abort in its place', async () => {
    const run = nthchance(failing())
      .with({ use: [{ takeWait: (run) => (run.abort('stop'), { error: 'later' }) }] })
      .start();
    expect([await caught(run.result), run.endedBy]).toEqual(['stop', 'abort']);
  });
});
