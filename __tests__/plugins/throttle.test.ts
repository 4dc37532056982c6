import fc from 'fast-check';
import nthchance, {
  circuitBreaker,
  explain,
  hedge,
  instantClock,
  throttle,
  ThrottledError,
  transient,
} from 'nthchance';
import { advance, caught, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { throwing } from '../support/work';

useFakeTimers();
const limited = (ms?) => () => Promise.reject({ status: 429, headers: ms ? { 'retry-after-ms': ms } : {} });
const down = () => Promise.reject({ status: 503 });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** `call(label, work)` notes when each attempt starts. */
function setUp(options?, runOptions = {}) {
  const limiter = throttle(options);
  const starts = [];
  const origin = performance.now();
  const call = nthchance(
    (label, work = () => label) => (starts.push([label, performance.now() - origin]), work()),
  ).with({
    ...transient,
    backoff: 10,
    jitter: 0,
    use: [limiter],
    ...runOptions,
  });
  return { limiter, call, starts };
}
const once = (first) => jest.fn(() => 'ok').mockImplementationOnce(first);

test('a call that need not wait starts at once, with no timer and no hold', async () => {
  const { limiter, call, starts } = setUp();
  const result = call('a', () => Promise.resolve());
  expect([starts.length, limiter.active, limiter.queued, jest.getTimerCount()]).toEqual([1, 1, 0, 0]);
  await result;
  expect([limiter.active, 'heldFor' in call.executions[0]]).toEqual([0, false]);
});

test('a heavy attempt is not overtaken, and a retry goes ahead of new calls', async () => {
  const { call, starts } = setUp({ rate: 10, cost: (run) => Number(run.args[0].at(-1)) });
  await finish(
    Promise.all([call('retried 4', once(down)), call('heavy 9'), call('light 1'), call('light 2')]),
  );
  expect(starts).toEqual([
    ['retried 4', 0],
    ['retried 4', 10],
    ['heavy 9', 1010],
    ['light 1', expect.any(Number)],
    ['light 2', 2010],
  ]);
});

test('an attempt that could never fit is refused at once, and so is one beyond the queue', async () => {
  const { call } = setUp({ rate: 2, queue: 1, cost: (run) => run.args[0] });
  const error = await caught(call(3));
  expect(error).toBeInstanceOf(ThrottledError);
  expect([error.wait, call.executions[0].decision]).toEqual([
    undefined,
    { retry: false, reason: 'throttled' },
  ]);
  const results = [2, 1, 1].map((cost) => watch(call(cost)));
  await advance(1000);
  expect(results).toMatchObject([
    { value: 2 },
    { value: 1 },
    { error: { message: "the throttle's queue is full", wait: 1000 } },
  ]);
});

test('a hint pauses all, a longer one extends the pause, and they come back in order, past totalTimeout', async () => {
  const { call, starts } = setUp();
  const slowly = (work) => () => sleep(100).then(work);
  const results = [call('a', once(limited(40_000))), call('b', once(slowly(limited(60_000))))];
  await advance(1);
  results.push(...times(5, (index) => call(index)));
  expect(await finish(Promise.all(results))).toEqual({ value: ['ok', 'ok', 0, 1, 2, 3, 4] });
  expect(starts.slice(2).map(([label]) => label)).toEqual(['a', 'b', 0, 1, 2, 3, 4]);
  expect(starts[2][1]).toBe(60_100);
  expect(explain(call)).toMatch(/held.*\n +1 +1\.0 min/);
});

test("a delayHint of the user's own pauses all too, unless it is for a result", async () => {
  const { call, starts } = setUp(
    {},
    { retryIf: () => true, retryOnResult: (value) => value === 'pending', delayHint: () => 5000 },
  );
  watch(
    call(
      'polled',
      once(() => 'pending'),
    ),
  );
  watch(call('failed', once(throwing('busy'))));
  await finish(call('later'));
  expect(Object.fromEntries(starts.slice(0, 2))).toEqual({ polled: 0, failed: 0 });
  expect(Object.fromEntries(starts.slice(2))).toEqual({ polled: 5000, failed: 5000, later: 5000 });
});

test('a hint beyond patience refuses calls with the wait, and is obeyed for an hour at most', async () => {
  const { call, starts } = setUp({ patience: 5000 });
  await caught(call('a', limited(9e9)));
  await advance(1000);
  expect(await caught(call('b'))).toMatchObject({
    name: 'ThrottledError',
    wait: 3_599_000,
    cause: { status: 429 },
  });
  await advance(3_599_000);
  expect([await call('probe'), await finish(call('after')), starts.length]).toEqual([
    'probe',
    { value: 'after' },
    3,
  ]);
});

test('when nothing has been served for `patience`, calls are refused and probes go on', async () => {
  const { limiter, call, starts } = setUp({ patience: 10_000 }, { retries: 0 });
  const results = times(100, (index) => watch(call(index, () => sleep(5).then(down))));
  await advance(9999);
  expect(limiter.queued).toBeGreaterThan(60);
  await advance(10);
  expect([limiter.queued, results[40].error.name, jest.getTimerCount()]).toEqual([0, 'ThrottledError', 0]);
  await advance(5000);
  const before = starts.length;
  await finish(Promise.allSettled(times(10, (index) => call(index, () => sleep(5).then(down)))));
  // The first is a probe at once, and the others wait for one more.
  expect(starts.length - before).toBe(2);
  await advance(2000);
  await call('probe');
  expect(await finish(Promise.all(times(50, call)))).toEqual({ value: times(50, Number) });
});

test('a failure long ago does not refuse a batch now', async () => {
  const { call } = setUp({}, { retries: 0 });
  await caught(call('a', down));
  await advance(600_000);
  expect((await finish(Promise.all(times(50, (index) => call(index, () => sleep(100)))))).value).toHaveLength(
    50,
  );
});

test('a rate that is slower than `patience` refuses nothing', async () => {
  const { call } = setUp({ rate: 1, per: 200_000 }, { totalTimeout: 100 });
  expect(await finish(Promise.all([call('a', once(down)), call('b')]))).toEqual({ value: ['ok', 'b'] });
});

test('a call that cannot be served before its deadline is refused at once, with the error that it had', async () => {
  const { call } = setUp({ rate: 1 }, { deadline: 2500 });
  const results = times(9, (index) => watch(call(index)));
  await advance();
  expect(results.slice(4).map(({ error }) => error.name)).toEqual(Array(5).fill('ThrottledError'));
  await advance(2000);
  expect(results.slice(0, 4).map(({ value, error }) => value ?? error.name)).toEqual([
    0,
    1,
    2,
    'ThrottledError',
  ]);
  expect((await finish(setUp({ rate: 1 }, { deadline: 500 }).call('a', down))).error.cause).toEqual({
    status: 503,
  });
});

test('on a service that has given no trouble, a deadline refuses nothing', async () => {
  const { call } = setUp({}, { deadline: 3000 });
  expect(
    (await finish(Promise.all(times(1000, (index) => call(index, () => sleep(900)))))).value,
  ).toHaveLength(1000);
});

test('attempts that hang for good do not fill the slots for good', async () => {
  const { call } = setUp();
  await finish(call('first', () => sleep(10)));
  times(12, (index) => watch(call(index, never)));
  expect(await finish(call('after'))).toEqual({ value: 'after' });
});

test('a service that becomes slower whatever the load is not throttled for it', async () => {
  const { call } = setUp({}, { attemptTimeout: 1000, deadline: 5000 });
  const results = [];
  for (let time = 0; time < 40_000; time += 20, await advance(20)) {
    results.push(watch(call(time, () => sleep(time < 5000 ? 50 : 800, 'ok'))));
  }
  await advance(5000);
  expect(results.slice(-500).filter(({ value }) => !value)).toEqual([]);
});

test('two throttles each keep their rate, though one holds what the other has let through', async () => {
  const { call, starts } = setUp(
    {},
    { use: [throttle({ rate: 2, per: 100 }), throttle({ rate: 6, per: 1000 })] },
  );
  await finish(Promise.all(times(12, call)));
  expect(starts.slice(2).filter(([, time], index) => time - starts[index][1] < 100)).toEqual([]);
});

test("another plugin's refusal spends nothing, and a hedge's copy does", async () => {
  const [limiter, breaker] = [throttle({ rate: 2 }), circuitBreaker()];
  const { call, starts } = setUp({}, { use: [limiter, breaker, hedge({ delay: 10, copies: 5 })] });
  breaker.open();
  for (let count = 0; count < 5; count++) await caught(call('refused'));
  breaker.reset();
  await finish(call('slow', () => sleep(100)));
  expect(starts).toEqual([
    ['slow', 0],
    ['slow', 10],
  ]);
});

test.each([throwing('bug'), () => NaN])(
  'a cost that fails ends the call, with no retry (%#)',
  async (cost) => {
    const { call } = setUp({ rate: 1, cost }, { retryIf: () => true });
    expect(String(await caught(call()))).toMatch(
      /^bug$|the result of "cost" must be a finite number >= 0; got NaN/,
    );
    expect(call.executions).toHaveLength(1);
  },
);

test('on an instantClock its waits take no time', async () => {
  const clock = instantClock();
  const { call, starts } = setUp({ rate: 1, per: 60_000, clock }, { clock });
  await finish(Promise.all(times(3, call)));
  expect([starts.at(-1)[1] < 10, clock.now()]).toEqual([true, 120_000_000_000n]);
});

test('holding 20,000 calls takes one timer, which goes with the last of them', () => {
  const { limiter, call } = setUp({ rate: 1 });
  times(20_001, (index) => call(index).catch(() => {}));
  expect([limiter.queued, jest.getTimerCount()]).toEqual([20_000, 1]);
  call.abort('stop');
  expect([limiter.queued, jest.getTimerCount()]).toEqual([0, 0]);
});

test.each([
  [{ rate: 0 }, 'rate'],
  [{ per: 5 }, 'rate'],
  [{ cost: () => 1 }, 'rate'],
  [{ queue: -1 }, 'queue'],
  [{ concurrency: 0 }, 'concurrency'],
  [{ priority: 1 }, 'priority'],
  [{ patience: 0 }, 'patience'],
  [{ store: {} }, 'store'],
])('%j is refused', (options, name) => {
  expect(() => throttle(options)).toThrow(`option "${name}" must be`);
});

test('in any sequence, the rate and hints hold, nothing starves or hangs, and no slot or timer is left', async () => {
  const step = fc.record({
    takes: fc.constantFrom(0, 5, 40, 400),
    ends: fc.constantFrom('ok', 'ok', 'ok', 429, 503, 404),
    hint: fc.constantFrom(0, 0, 30, 700, 9000),
  });
  const job = fc.record({
    startAt: fc.nat(300),
    cost: fc.nat(6),
    steps: fc.array(step, { minLength: 3, maxLength: 3 }),
    deadline: fc.option(fc.integer({ min: 1, max: 2000 }), { nil: undefined, freq: 2 }),
    attemptTimeout: fc.constantFrom(undefined, 100),
    abortAfter: fc.option(fc.nat(1000), { freq: 2 }),
  });
  const settings = fc.record({
    rate: fc.integer({ min: 5, max: 40 }),
    per: fc.constantFrom(50, 500),
    queue: fc.constantFrom(0, 5, 1000),
  });
  const endings = new Set();
  await fc.assert(
    fc.asyncProperty(settings, fc.array(job, { minLength: 10, maxLength: 40 }), async (options, jobs) => {
      const limiter = throttle({ ...options, patience: 5000, cost: (run) => run.args[0].cost });
      const [starts, runs, faults] = [[], [], []];
      let [pausedUntil, pauses] = [0, 0];
      async function work({ number, signal }, { cost, steps }) {
        if (performance.now() < pausedUntil - 1) faults.push('started within a pause');
        starts.push([performance.now(), cost]);
        const { takes, ends, hint } = steps[Math.min(number, 3) - 1];
        await sleep(takes);
        if (ends === 'ok') return;
        if (ends !== 404 && hint && !signal.aborted) {
          // Hints come at random here, so after three pauses it may find that they do not help.
          const isHeeded = pauses++ < 3 && hint <= 5000;
          if (isHeeded) pausedUntil = Math.max(pausedUntil, performance.now() + hint);
        }
        throw { status: ends, headers: hint ? { 'retry-after-ms': hint } : {} };
      }
      for (const given of jobs) {
        const { startAt, deadline, attemptTimeout, abortAfter } = given;
        setTimeout(() => {
          const run = nthchance
            .abortable(work)
            .with({ ...transient, backoff: 20, jitter: 0, deadline, attemptTimeout, use: [limiter] })
            .start(given);
          runs.push([run, watch(run.result)]);
          if (abortAfter !== null) setTimeout(() => run.abort(), abortAfter);
        }, startAt);
      }
      while (jest.getTimerCount()) {
        await jest.advanceTimersToNextTimerAsync();
        if (limiter.queued > options.queue) faults.push('too many held');
      }
      for (const [from] of starts) {
        const spent = starts.reduce(
          (sum, [time, cost]) => sum + (time >= from && time < from + options.per - 1e-6 ? cost : 0),
          0,
        );
        if (spent > options.rate) faults.push(`${spent} within one span`);
      }
      for (const [, state] of runs) {
        endings.add('value' in state ? 'ok' : (state.error?.name ?? state.error?.status));
      }
      expect([faults, limiter.active, limiter.queued, runs.filter(([run]) => !run.outcome)]).toEqual([
        [],
        0,
        0,
        [],
      ]);
    }),
    { seed: 13, numRuns: 60 },
  );
  expect([...endings].sort()).toEqual([404, 429, 503, 'AbortError', 'ThrottledError', 'TimeoutError', 'ok']);
}, 60_000);
