import { backoffDecider, circuitBreaker, retryMethods, retryStream } from 'nthchance';
import { advance, finish, never, sleep, useFakeTimers, watch } from '../support/time';
import { collect } from '../support/work';

useFakeTimers();
const resume = (last) => [last + 1];

/** Each connection gives one item, lives for the next of these times, and drops. The last stays up to its end. */
function connections(lives) {
  const opened = [];
  const origin = performance.now();
  async function* open(from) {
    opened.push(performance.now() - origin);
    yield from;
    if (!lives.length) return;
    const life = lives.shift();
    if (life) await sleep(life);
    throw new Error('dropped');
  }
  return { open, opened };
}

describe.each([
  ['as an option', (options) => [{ ...options, resetAfter: 5000, resume }]],
  ['in a backoffDecider', (options) => [backoffDecider({ ...options, resetAfter: 5000 }), { resume }]],
  [
    'beside a custom decider',
    (options, backoff = backoffDecider(options)) => [(run) => backoff(run), { resume, resetAfter: 5000 }],
  ],
])('with resetAfter %s', (_, policy) => {
  test('only a stream that lasted renews the backoff', async () => {
    const { open, opened } = connections([0, 0, 0, 5000, 0]);
    expect(
      await finish(collect(retryStream(open, ...policy({ retries: 3, delayMultiplier: 100 }))(0))),
    ).toEqual({ value: [0, 1, 2, 3, 4, 5] });
    expect(opened).toEqual([0, 100, 300, 700, 5800, 6000]);
  });

  test('one that gives an item and drops runs out of retries', async () => {
    const { open, opened } = connections(Array(99).fill(0));
    expect((await finish(collect(retryStream(open, ...policy({}))(0)))).error.message).toBe('dropped');
    expect(opened).toHaveLength(3);
  });
});

test('a decider that names no arguments never sends a resumed stream back to its start', async () => {
  const { open } = connections([0, 0, 0]);
  const stream = retryStream(open, (run) => ({ retry: 'error' in run.last }), { resume, resetAfter: 5000 });
  expect(await finish(collect(stream(0)))).toEqual({ value: [0, 1, 2, 3] });
});

test('the deadline of a resumed stream counts from its break', async () => {
  const { open } = connections([900, 900]);
  const stream = retryStream(open, {
    resume,
    resetAfter: 5000,
    backoff: 10,
    deadline: 100,
    totalTimeout: 9000,
  });
  expect(await finish(collect(stream(0)))).toEqual({ value: [0, 1, 2] });
});

test("a break does not spend a half-open breaker's probe", async () => {
  const breaker = circuitBreaker({ cooldown: 10 });
  const { open } = connections([50]);
  const state = watch(collect(retryStream(open, { resume, backoff: 1, use: [breaker] })(0)));
  await advance(1);
  breaker.open();
  await advance(50);
  expect([state, breaker.state]).toEqual([{ value: [0, 1] }, 'closed']);
});

describe('idleTimeout', () => {
  async function* stallsAfterOne(from) {
    yield from;
    if (from < 2) await never();
  }

  test.each([
    ['retryStream', (options) => retryStream(stallsAfterOne, options)(0)],
    ['a view', (options) => retryMethods({ stallsAfterOne }, options).stallsAfterOne(0)],
  ])('fails a stalled read of %s', async (_, open) => {
    const { error } = await finish(collect(open({ idleTimeout: 100 })));
    expect([error.name, error.limit, error.message]).toEqual([
      'TimeoutError',
      'idleTimeout',
      'idleTimeout of 100 ms exceeded',
    ]);
  });

  test('is taken up by resume', async () => {
    expect(await finish(collect(retryStream(stallsAfterOne, { idleTimeout: 100, resume })(0)))).toEqual({
      value: [0, 1, 2],
    });
  });

  test('does not count the time of a slow reader, and leaves no timer after an abort', async () => {
    const stream = retryStream(stallsAfterOne, { idleTimeout: 100 });
    const items = stream(0);
    await items.next();
    await advance(9000);
    const state = watch(items.next());
    await advance(99);
    stream.abort('stop');
    await advance();
    expect(state).toEqual({ error: 'stop' });
  });
});
