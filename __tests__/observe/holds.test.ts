import nthchance, { bulkhead, explain, logging, perKey, summarize, throttle, transient } from 'nthchance';
import { tracing } from 'nthchance/otel';
import { telemetry } from '../support/telemetry';
import { advance, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { errorWith, throwing } from '../support/work';

useFakeTimers();

const lastLine = (run) => explain(run).split('\n').at(-1).trim();

/** Work that is told once to wait for `seconds`. */
const refusedOnce = (seconds) =>
  jest
    .fn()
    .mockRejectedValueOnce(
      errorWith({ status: 429, headers: { 'retry-after': String(seconds) } }, 'slow down'),
    );

describe.each([
  ['a plugin', (plugin) => plugin],
  ['a plugin inside perKey', (plugin) => perKey(() => [plugin])],
])('with %s', (_, place) => {
  test('explain and summarize say what holds a call, and for how long', async () => {
    const call = nthchance(() => sleep(100)).with({ use: [place(throttle({ rate: 1, per: 5000 }))] });
    const [first, second] = [call.start(), call.start()];
    await advance(50);
    expect([lastLine(first), summarize(first).held]).toEqual(['attempt 1 is in flight', undefined]);
    await advance(950);
    expect(lastLine(second)).toMatch(/^attempt 1 is held by throttle, for about 4\.\d\d s more$/);
    expect(summarize(second).held).toEqual({ by: 'throttle', expected: expect.closeTo(4000, -3) });
    await finish(second.result);
    expect(summarize(second)).not.toHaveProperty('held');
  });

  test("a wait in a bulkhead's queue shows too, until the call has its slot", async () => {
    const call = nthchance(() => sleep(100)).with({ use: [place(bulkhead({ limit: 1, queue: 1 }))] });
    const [, second] = [call.start(), call.start()];
    expect(lastLine(second)).toBe('attempt 1 is held by bulkhead');
    await advance(150);
    expect(lastLine(second)).toBe('attempt 1 is in flight');
    await finish(second.result);
  });

  test('a log gives the wait that a retry will have, and each pause once', async () => {
    const logger = { warn: jest.fn(), error: jest.fn() };
    const work = refusedOnce(3);
    const call = nthchance(work).with({
      ...transient,
      name: 'load',
      backoff: 200,
      jitter: 0,
      use: [logging(logger), place(throttle())],
    });
    const first = call();
    await advance(1000);
    await finish(Promise.all([first, call(), call()]));
    expect(logger.warn.mock.calls).toEqual([
      ['load: throttle is paused for 3.00 s', { operation: 'load', heldBy: 'throttle', pausedFor: 3000 }],
      [
        expect.stringMatching(/^load attempt 1: .*; retry in 3\.\d\d s, held by throttle$/),
        expect.objectContaining({ heldBy: 'throttle', expectedHold: expect.closeTo(3000, -3) }),
      ],
    ]);
  });

  test('a trace shows the pause in each call that meets it, and the time held', async () => {
    const otel = telemetry();
    const call = nthchance(refusedOnce(3)).with({
      ...transient,
      name: 'load',
      backoff: 0,
      use: [tracing(otel.providers), place(throttle())],
    });
    watch(call());
    await advance(1000);
    watch(call());
    await advance(4000);
    jest.clearAllTimers();
    const calls = otel.spans().filter(({ name }) => name === 'load');
    const pauses = calls.map(({ events }) =>
      events
        .filter(({ name }) => name === 'pause')
        .map(({ attributes }) => attributes['nthchance.paused_for']),
    );
    expect(pauses.sort()).toEqual([[2000], [3000]]);
    expect(
      calls.flatMap(({ events }) => events).find(({ name }) => name === 'retry').attributes,
    ).toMatchObject({
      'nthchance.held_by': 'throttle',
      'nthchance.expected_hold': expect.closeTo(3000, -3),
    });
    for (const { attributes } of calls) expect(attributes['nthchance.held_for']).toBeGreaterThanOrEqual(2000);
  });
});

test.each([
  ['no name', {}, 'a plugin'],
  ['a name of several lines', { holderName: 'one\ntwo' }, 'one two'],
  ['an estimate that throws', { holderName: 'gate', expectedHold: throwing('broken') }, 'gate'],
  ['an estimate that is no time', { holderName: 'gate', expectedHold: () => NaN }, 'gate'],
])('a holding plugin with %s is still shown', (_, members, by) => {
  const run = nthchance(() => {})
    .with({ use: [{ ...members, beforeAttempt: never }] })
    .start();
  expect([lastLine(run), summarize(run).held]).toEqual([`attempt 1 is held by ${by}`, { by }]);
  watch(run.result);
  run.abort();
  expect(summarize(run)).not.toHaveProperty('held');
});

test("a refusal whose cause is another call's failure shows its status, and not what it quotes", async () => {
  const logger = { warn: jest.fn(), error: jest.fn() };
  const failure = errorWith(
    { status: 429, headers: { 'retry-after': '60' } },
    'no quota left for first-key-91',
  );
  const options = { deadline: 2000, use: [logging(logger), throttle()] };
  const send = jest.fn().mockRejectedValue(failure);
  await finish(nthchance(send).with(transient, options)('first-key-91'));

  const twice = (run) => (run.attempt < 2 ? { retry: true } : { retry: false });
  for (const decider of [transient, twice]) {
    const { error } = await finish(nthchance(send).with(decider, options)('second-key-92'));
    expect(error.cause).toBe(failure);
    expect(summarize(error).error.text).toMatch(/before its deadline: HTTP 429$/);
    expect(JSON.stringify([explain(error), summarize(error)])).not.toContain('first-key');
  }
  expect(logger.error).toHaveBeenCalledTimes(3);
  expect(JSON.stringify([logger.warn.mock.calls, logger.error.mock.calls])).not.toContain('first-key');
});
