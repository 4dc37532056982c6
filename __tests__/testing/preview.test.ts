import nthchance, { circuitBreaker, decorrelated, explain, preview, summarize, transient } from 'nthchance';
import { finish, ms, useFakeTimers } from '../support/time';
import { delaysOf, seeded, throwing } from '../support/work';

useFakeTimers();
const day = 86_400_000;

test('a policy that takes a day answers with no timer, and with the waits of a real run', async () => {
  const policy = () => ({
    retries: Infinity,
    backoff: decorrelated(60_000),
    maxDelay: 3_600_000,
    totalTimeout: day,
    random: seeded(1),
  });
  const records = await preview(policy());
  const real = nthchance(throwing('down')).with(policy());
  await finish(real());
  expect(records.map((record) => record.decision)).toEqual(real.executions.map((record) => record.decision));
  expect(ms(records.at(-1).startTime)).toBeGreaterThan(day - 3_600_000);
});

test('a day of one-second waits is followed to its end', async () => {
  const records = await preview({ retries: Infinity, backoff: 1000, totalTimeout: day });
  expect(summarize(records)).toMatchObject({ attempts: 86_401, elapsed: day, reason: 'total-timeout' });
});

test('by default every attempt fails, in a way that is transient', async () => {
  expect(delaysOf(await preview())).toEqual([1000, 2000]);
  expect(await preview(transient)).toHaveLength(3);
});

test('scripted outcomes come in turn, and the last repeats', async () => {
  const records = await preview(
    async (run) => ({ retry: run.attempt < 3, delay: 5 }),
    [{ error: undefined }, { returnedValue: 1 }],
  );
  expect(records.map((record) => ['error' in record, record.returnedValue, ms(record.startTime)])).toEqual([
    [true, undefined, 0],
    [false, 1, 5],
    [false, 1, 10],
  ]);
});

test.each([
  [{ retries: Infinity, backoff: 0 }, 100_000],
  [() => ({ retry: true, delay: Infinity }), 10_000],
])('an endless policy is stopped (%#)', async (policy, attempts) => {
  expect(explain(await preview(policy))).toContain(`the preview stops after ${attempts} attempts`);
});

test('it touches nothing outside the run', async () => {
  const [breaker, hook] = [circuitBreaker({ failures: 1 }), jest.fn()];
  expect(
    await preview({
      use: [breaker],
      onRetry: hook,
      fallback: hook,
      signal: AbortSignal.abort(),
      deadline: day,
    }),
  ).toHaveLength(3);
  expect([breaker.state, hook.mock.calls]).toEqual(['closed', []]);
});

test('a fault in the policy or the script rejects', async () => {
  await expect(preview(() => ({}))).rejects.toThrow('"retry" must be');
  await expect(preview({ tries: 1 })).rejects.toThrow('unknown option');
  for (const script of [[], [new Error('bare')], 'text']) {
    await expect(preview({}, script)).rejects.toThrow('the outcomes must be');
  }
});
