import nthchance, { circuitBreaker, instantClock, retryFetch } from 'nthchance';
import { serve } from '../support/server';
import { caught, ms, never, sleep } from '../support/time';
import { failing, flaky } from '../support/work';

const hour = 3_600_000;

test('hours of waits pass with no fake timers, and the records have exact times', async () => {
  const clock = instantClock();
  const call = nthchance(flaky(2)).with({
    delayMultiplier: hour,
    maxDelay: Infinity,
    totalTimeout: Infinity,
    clock,
  });
  expect(await call()).toBe('ok');
  expect([...call.executions.map((record) => ms(record.startTime)), ms(clock.now())]).toEqual([
    0,
    hour,
    3 * hour,
    3 * hour,
  ]);
});

test("real I/O is not timed out, whatever other runs' waits skip meanwhile", async () => {
  const { url } = await serve([503, (response) => setTimeout(() => response.end('ok'), 50)]);
  const clock = instantClock();
  const other = nthchance(flaky(5)).with(({ last }) => sleep(5, { retry: 'error' in last, delay: hour }), {
    clock,
  });
  const [response] = await Promise.all([
    retryFetch({ attemptTimeout: 5000, deadline: 9000, clock })(url),
    other(),
  ]);
  expect(await response.text()).toBe('ok');
});

test('an attempt that hangs times out in real time', async () => {
  const run = nthchance(never).with({ attemptTimeout: 5, retries: 1, clock: instantClock() }).start();
  expect([(await caught(run.result)).limit, run.elapsed]).toEqual(['attemptTimeout', 1010]);
});

test('a deadline that falls within a wait ends the run at its time', async () => {
  const run = nthchance(failing())
    .with(() => ({ retry: true, delay: hour }), { deadline: 2.5 * hour, clock: instantClock() })
    .start();
  expect([(await caught(run.result)).limit, run.attempt, run.elapsed]).toEqual(['deadline', 3, 2.5 * hour]);
});

test('an endless run can be aborted by a real timer', async () => {
  const call = nthchance(failing()).with(() => ({ retry: true, delay: hour }), { clock: instantClock() });
  setTimeout(() => call.abort('enough'), 5);
  expect(await caught(call())).toBe('enough');
});

test('a breaker on the same clock cools down by the waits', async () => {
  const clock = instantClock();
  const call = nthchance(flaky(1)).with({
    backoff: 10_000,
    clock,
    use: [circuitBreaker({ failures: 1, clock })],
  });
  expect(await call()).toBe('ok');
});
