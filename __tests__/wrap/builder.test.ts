import nthchance, { NthChance, nthchance as named, retry } from 'nthchance';
import { caught, finish, never, useFakeTimers } from '../support/time';
import { flaky } from '../support/work';

useFakeTimers();

test('the default export, the named export and the class are one builder', async () => {
  expect(named).toBe(nthchance);
  expect(nthchance(never)).toBeInstanceOf(NthChance);
  expect(await new NthChance((a, b) => a + b).with()(1, 2)).toBe(3);
});

test('arguments and `this` reach every attempt', async () => {
  const [plain, abortable] = [flaky(1), flaky(1)];
  const object = { plain: nthchance(plain).with(), abortable: nthchance.abortable(abortable).with() };
  await finish(Promise.all([object.plain(1, 2), object.abortable(1, 2)]));
  expect(plain.mock.calls).toEqual([
    [1, 2],
    [1, 2],
  ]);
  expect(abortable.mock.calls.map(([{ number }, ...args]) => [number, args])).toEqual([
    [1, [1, 2]],
    [2, [1, 2]],
  ]);
  expect([...plain.mock.contexts, ...abortable.mock.contexts].every((context) => context === object)).toBe(
    true,
  );
  expect(object.abortable.executions[0].args).toEqual([1, 2]);
});

test('start() passes on a `this` that it is given, but not the wrapper', async () => {
  const fn = flaky(0);
  const call = nthchance(fn).with();
  await Promise.all([call.start().result, call.start.call('given').result]);
  expect(fn.mock.contexts).toEqual([undefined, 'given']);
});

test('functions from one builder share nothing', async () => {
  const builder = nthchance(never);
  const [one, other] = [builder.with(), builder.with()];
  const run = one.start();
  other.abort('other');
  one.abort('one');
  expect(await caught(run.result)).toBe('one');
  expect(other.executions).toEqual([]);
});

test("the name is the function's unless one is given", () => {
  function fetchUser() {}
  const calls = [
    nthchance(fetchUser).with(),
    nthchance.abortable(fetchUser).with({ name: 'mine' }),
    nthchance(() => {}).with(),
  ];
  expect(calls.map((call) => call.name)).toEqual(['fetchUser', 'mine', 'anonymous']);
  expect(calls.map((call) => call.start().name)).toEqual(['fetchUser', 'mine', 'anonymous']);
});

describe('retry()', () => {
  test('passes the attempt, and takes options or a decider', async () => {
    expect(await finish(retry(({ number }) => number, { retryOnResult: (number) => number < 3 }))).toEqual({
      value: 3,
    });
    expect(
      await retry(
        () => 1,
        () => ({ retry: false, returnedValue: 2 }),
      ),
    ).toBe(2);
    expect(await finish(retry(flaky(2)))).toEqual({ value: 'ok' });
  });

  test('starts inside the call, and obeys a signal', async () => {
    const controller = new AbortController();
    const fn = jest.fn(never);
    const result = retry(fn, {}, controller.signal);
    controller.abort('stop');
    expect(fn.mock.calls[0][0].signal.reason).toBe('stop');
    expect(await caught(result)).toBe('stop');
  });

  test('rejects for bad options', async () => {
    await expect(retry(never, { maxRetries: 1 })).rejects.toThrow('unknown option "maxRetries"');
  });
});
