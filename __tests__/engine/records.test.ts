import nthchance, { backoffDecider, historyOf } from 'nthchance';
import { inNode } from '../support/node';
import { advance, finish, ms, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky } from '../support/work';

useFakeTimers();

test('a record holds only the keys that apply, and times the attempt until it settled', async () => {
  const error = new Error('first');
  let calls = 0;
  const call = nthchance(async (id) => {
    await sleep(50);
    if (!calls++) throw error;
    return id;
  }).with();
  const at = (
    (origin) => (time) =>
      origin + BigInt(time * 1e6)
  )(process.hrtime.bigint());
  await finish(call(42));
  expect(call.executions).toStrictEqual([
    { args: [42], startTime: at(0), finishTime: at(50), error, decision: { retry: true, delay: 1000 } },
    { args: [42], startTime: at(1050), finishTime: at(1100), returnedValue: 42, decision: { retry: false } },
  ]);
});

test.each(['process.hrtime.bigint', 'process.hrtime'])(
  'without %s, times come from performance.now()',
  async (path) => {
    const keys = path.split('.');
    const key = keys.pop();
    const owner = keys.reduce((object, step) => object[step], globalThis);
    const original = owner[key];
    jest.spyOn(performance, 'now').mockReturnValueOnce(1.5).mockReturnValueOnce(4.25);
    const call = nthchance(() => 1).with();
    owner[key] = undefined;
    const result = call();
    owner[key] = original;
    await result;
    expect(call.executions[0]).toMatchObject({ startTime: 1_500_000n, finishTime: 4_250_000n });
  },
);

test('in a runtime with no process, times come from performance.now()', async () => {
  const times = await inNode(`
    const { stdout } = process;
    delete globalThis.process;
    const { nthchance } = await import('nthchance');
    const readings = [1.5, 4.25];
    performance.now = () => readings.shift();
    const call = nthchance(() => 1).with();
    await call();
    stdout.write(JSON.stringify([call.executions[0].startTime, call.executions[0].finishTime].map(String)));
  `);
  expect(times).toEqual(['1500000', '4250000']);
});

test('each call gets all its retries and a history of its own', async () => {
  const fn = failing();
  const call = nthchance(fn).with();
  expect(call.executions).toEqual([]);
  await finish(call('a'));
  const first = call.executions;
  await finish(call('b'));
  expect(fn).toHaveBeenCalledTimes(6);
  expect(first.map((record) => record.args[0])).toEqual(['a', 'a', 'a']);
  expect(call.executions.map((record) => record.args[0])).toEqual(['b', 'b', 'b']);
});

test('an async decider that awaits first still sees its own call alone', async () => {
  const call = nthchance((id) => sleep(id, id)).with(async (run) => {
    await sleep(20);
    if (run.executions.length < 2) return { retry: true };
    return { retry: false, returnedValue: run.executions.map((record) => record.returnedValue) };
  });
  expect(await finish(Promise.all([call(9), call(3)]))).toEqual({
    value: [
      [9, 9],
      [3, 3],
    ],
  });
  expect(call.executions[0].args).toEqual([3]);
});

test('a run says how far it is, and its elapsed time stops when it settles', async () => {
  await advance(777);
  const decider = async (run) => sleep(5, { retry: run.attempt < 2, delay: 100 });
  const run = nthchance(() => sleep(10))
    .with(decider, { deadline: 1000 })
    .start();
  expect(run).toMatchObject({ attempt: 1, executions: [], last: undefined, lastDelay: 0, idempotent: true });
  await advance(120);
  expect(run).toMatchObject({ attempt: 2, elapsed: 120, remaining: 880, lastDelay: 100 });
  await advance(500);
  expect(run.elapsed).toBe(130);
});

test('the elapsed time runs during the first attempt', async () => {
  await advance(777);
  const run = nthchance(() => sleep(10))
    .with()
    .start();
  await advance(4);
  expect(run.elapsed).toBe(4);
  await advance(6);
});

test("the elapsed time includes the fallback's", async () => {
  const run = nthchance(failing())
    .with({ retries: 0, fallback: () => sleep(40) })
    .start();
  await advance(100);
  expect(run.elapsed).toBe(40);
});

describe('historyLimit', () => {
  test('keeps the first record and the latest, and does not disturb the count or the backoff', async () => {
    const run = nthchance(failing()).with({ retries: 5, delayMultiplier: 1, historyLimit: 3 }).start();
    await finish(run.result);
    expect(run.executions.map((record) => record.error.message)).toEqual([
      'failure 1',
      'failure 5',
      'failure 6',
    ]);
    expect(ms(run.last.startTime - run.executions[0].startTime)).toBe(31);
  });

  test('plugins are told how many records it has dropped', async () => {
    const seen = [];
    const note = (run) => void seen.push(run.omitted);
    const use = [{ wrapAttempt: (run, _, next) => (note(run), next()), onEnd: note }];
    await finish(nthchance(failing()).with({ retries: 3, historyLimit: 2, use })());
    expect(seen).toEqual([0, 0, 0, 1, 2]);
  });

  const options = { retries: 1004, backoff: 1 };
  test.each([
    ['options', options, 1000],
    ['backoffDecider', backoffDecider(options), 1000],
    ['a custom decider', (run) => ({ retry: run.executions.length < 1005, delay: 1 }), 1005],
  ])('by default, with %s', async (_, policy, kept) => {
    const run = nthchance(() => Promise.reject('down'))
      .with(policy)
      .start();
    await finish(run.result);
    expect([run.attempt, run.executions.length]).toEqual([1005, kept]);
  });
});

describe('historyOf', () => {
  test('finds the records from the error, or from a result that took retries', async () => {
    for (const fn of [failing(), flaky(1, {})]) {
      const call = nthchance(fn).with();
      const { error, value } = await finish(call());
      expect(historyOf(error ?? value)).toBe(call.executions);
    }
  });

  test('an error keeps its history, and a result lets it be collected', async () => {
    jest.spyOn(globalThis, 'WeakRef').mockImplementation(() => ({ deref: () => undefined }));
    const { error } = await finish(nthchance(failing()).with()());
    const { value } = await finish(nthchance(flaky(1, {})).with()());
    expect([historyOf(error).length, historyOf(value)]).toEqual([3, undefined]);
  });

  test('a runtime without WeakRef still finds the history of a result', async () => {
    const original = globalThis.WeakRef;
    globalThis.WeakRef = undefined;
    const { value } = await finish(nthchance(flaky(1, {})).with()());
    globalThis.WeakRef = original;
    expect(historyOf(value)).toHaveLength(2);
  });

  test('finds the records from an abort reason', async () => {
    const run = nthchance(failing()).with().start();
    const state = watch(run.result);
    run.abort();
    await advance();
    expect(historyOf(state.error)).toBe(run.executions);
  });

  test('knows nothing of other things, nor of a first-try result', async () => {
    const result = await nthchance(() => ({})).with()();
    for (const value of [result, new Error('x'), 'text', null, undefined]) {
      expect(historyOf(value)).toBeUndefined();
    }
  });
});
