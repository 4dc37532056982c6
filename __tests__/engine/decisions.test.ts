import nthchance, { backoffDecider } from 'nthchance';
import { advance, caught, finish, sleep, useFakeTimers, watch } from '../support/time';
import { failing, flaky, throwing } from '../support/work';

useFakeTimers();
const boom = new Error('boom');

describe('rule 1: the decider is asked after every attempt', () => {
  test('it sees failures and successes alike', async () => {
    const seen = [];
    const call = nthchance(flaky(1)).with((run) => {
      seen.push([run.attempt, 'error' in run.last]);
      return { retry: run.attempt < 3 };
    });
    expect(await finish(call())).toEqual({ value: 'ok' });
    expect(seen).toEqual([
      [1, true],
      [2, false],
      [3, false],
    ]);
  });

  test('sync work and a sync decider finish inside the call, which still gives a promise', async () => {
    const call = nthchance(() => 7).with(() => ({ retry: false }));
    const result = call();
    expect(call.executions).toMatchObject([{ returnedValue: 7, decision: { retry: false } }]);
    expect(result).toBeInstanceOf(Promise);
    expect(await result).toBe(7);
  });

  test.each([{}, { deadline: 100 }])('a thenable that is no promise is awaited (%j)', async (options) => {
    const thenable = (value) => ({ then: (resolve) => void resolve(value) });
    const call = nthchance(() => thenable(1)).with(() => thenable({ retry: false }), options);
    expect(await call()).toBe(1);
    expect(call.executions[0].returnedValue).toBe(1);
  });

  test.each([null, undefined, { then: 'later' }])('%p is a value like any other', async (value) => {
    expect(await nthchance(() => value).with()()).toBe(value);
  });

  test('a function that throws at once makes the call reject, not throw', async () => {
    expect(await caught(nthchance(throwing(boom)).with({ retries: 0 })())).toBe(boom);
  });
});

describe('rule 2: any thrown value is a failure and reaches the caller as it is', () => {
  const hostile = new Proxy({}, { get: throwing(boom) });
  const values = [
    undefined,
    null,
    0,
    '',
    'text',
    false,
    Symbol('s'),
    1n,
    Object.freeze(new Error('frozen')),
    hostile,
  ];

  test.each(values.map((value, index) => [index, value]))('value %i', async (_, value) => {
    const fn = jest.fn(() => Promise.reject(value));
    const call = nthchance(fn).with({ retryNested: false });
    const state = await finish(call());
    expect('error' in state && Object.is(state.error, value)).toBe(true);
    expect(fn).toHaveBeenCalledTimes(3);
    expect(call.executions.map((record) => 'error' in record)).toEqual([true, true, true]);
  });

  test('the error gains no property', async () => {
    const error = new Error('plain');
    const before = Object.getOwnPropertyDescriptors(error);
    await finish(nthchance(throwing(error)).with()());
    expect(Object.getOwnPropertyDescriptors(error)).toEqual(before);
  });
});

describe('rule 3: a fault in a decider or hook ends the run', () => {
  test.each(['retryIf', 'onRetry', 'retries', 'backoff', 'delayHint'])('%s throws', async (option) => {
    const fn = failing();
    expect(await finish(nthchance(fn).with({ [option]: throwing(boom) })())).toEqual({ error: boom });
    expect(fn).toHaveBeenCalledTimes(1);
  });

  test.each([throwing(boom), () => Promise.reject(boom)])(
    'the decider throws or rejects',
    async (decider) => {
      const call = nthchance(() => 1).with(decider, { deadline: 50 });
      expect(await caught(call())).toBe(boom);
      expect(Object.keys(call.executions[0])).toEqual(['args', 'startTime', 'finishTime', 'returnedValue']);
    },
  );

  test.each([
    [undefined, 'a decision must be an object; got undefined'],
    [null, 'a decision must be an object; got null'],
    [true, 'a decision must be an object; got true'],
    [{}, `a decision's "retry" must be true or false; got undefined`],
    [{ retry: 1 }, `a decision's "retry" must be true or false; got 1`],
    [{ retry: true, delay: -1 }, `a decision's "delay" must be a number >= 0; got -1`],
    [{ retry: true, delay: NaN }, `a decision's "delay" must be a number >= 0; got NaN`],
    [{ retry: true, delay: '5' }, `a decision's "delay" must be a number >= 0; got "5"`],
    [{ retry: true, args: 'ab' }, `a decision's "args" must be an array; got "ab"`],
  ])('the malformed decision %p is a TypeError', async (decision, message) => {
    const error = await caught(nthchance(() => 1).with(() => decision)());
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toBe(`nthchance: ${message}`);
  });
});

describe('a decision', () => {
  test.each([
    [{ returnedValue: 'other' }, { value: 'other' }],
    [{ returnedValue: undefined }, { value: undefined }],
    [{ error: boom }, { error: boom }],
    [{ error: undefined }, { error: undefined }],
    [{ error: boom, returnedValue: 1 }, { error: boom }],
    [{ error: undefined, returnedValue: 1 }, { value: 1 }],
  ])('to stop with %p overrides a success or a failure', async (keys, expected) => {
    for (const fn of [flaky(0), failing()]) {
      expect(await finish(nthchance(fn).with(() => ({ retry: false, ...keys }))())).toStrictEqual(expected);
    }
  });

  test('gives arguments for one attempt; without them the originals come back', async () => {
    const fn = failing();
    const reused = ['second'];
    const decisions = [{ retry: true, args: reused }, { retry: true }, { retry: false, reason: 'enough' }];
    const call = nthchance(fn).with((run) => decisions[run.attempt - 1]);
    await finish(call('first'));
    reused[0] = 'changed';
    expect(fn.mock.calls).toEqual([['first'], ['second'], ['first']]);
    expect(call.executions.map((record) => record.args)).toEqual(fn.mock.calls);
    expect(call.executions.map((record) => record.decision)).toEqual(decisions);
  });
});

describe('onRetry', () => {
  test('is awaited before the wait, and is not called when the run gives up', async () => {
    const fn = failing();
    const onRetry = jest.fn(() => sleep(30));
    const run = nthchance(fn).with({ retries: 1, backoff: 100, onRetry }).start();
    const state = watch(run.result);
    await advance(129);
    expect(fn).toHaveBeenCalledTimes(1);
    await advance(1);
    expect(state.error.message).toBe('failure 2');
    expect(onRetry.mock.calls).toEqual([[run, { retry: true, delay: 100 }]]);
  });
});

describe('fallback', () => {
  test('replaces the last error, and the history keeps the failures', async () => {
    const fallback = jest.fn(async () => 'cached');
    const run = nthchance(failing()).with({ fallback }).start();
    expect(await finish(run.result)).toEqual({ value: 'cached' });
    expect(fallback.mock.calls).toEqual([[run.last.error, run]]);
    expect(run.executions).toHaveLength(3);
  });

  test("replaces a decider's own error", async () => {
    expect(await nthchance(() => 1).with(throwing(boom), { fallback: (error) => error })()).toBe(boom);
  });

  test('is not called after a success', async () => {
    expect(await nthchance(() => 1).with({ fallback: () => 2 })()).toBe(1);
  });

  test('rejects the call if it throws', async () => {
    expect(await finish(nthchance(failing()).with({ fallback: throwing(boom) })())).toEqual({ error: boom });
  });
});

describe('the record of a run that the default decider gave up on', () => {
  const error = new Error('down');
  const fail = () => Promise.reject(error);
  const inner = backoffDecider({ retries: 0 });

  test('has the error in its decision, which still compares and spreads as it did', async () => {
    const call = nthchance(fail).with({ retries: 0 });
    await caught(call());
    const { decision } = call.executions[0];
    expect(decision.error).toBe(error);
    expect(decision).toStrictEqual({ retry: false, reason: 'retries-exhausted' });
    expect(JSON.stringify(decision)).toBe('{"retry":false,"reason":"retries-exhausted"}');
  });

  test.each([
    ['spreads it', (decision) => ({ ...decision, returnedValue: 'instead' })],
    ['changes it', (decision) => Object.assign(decision, { returnedValue: 'instead' })],
    [
      'asks it for an error',
      (decision) => ('error' in decision ? decision : { retry: false, returnedValue: 'instead' }),
    ],
  ])('does not change what a decider gets that %s', async (_, rework) => {
    const call = nthchance(fail).with((run) => rework(inner(run)));
    expect(await call()).toBe('instead');
    expect(call.executions[0].decision.error).toBeUndefined();
  });

  test('has none where it gave up on a value', async () => {
    const call = nthchance(() => 'pending').with({ retries: 0, retryOnResult: () => true });
    expect([await call(), 'error' in call.executions[0].decision]).toEqual(['pending', false]);
  });
});
