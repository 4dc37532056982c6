import nthchance, { circuitBreaker, throttle } from 'nthchance';
import { afterEach, describe, expect, test, vi } from 'vitest';

afterEach(() => vi.useRealTimers());

describe.each([
  ['the defaults', undefined],
  [
    'the defaults of Vitest 2 and earlier',
    ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate', 'setInterval', 'clearInterval', 'Date'],
  ],
])('under %s', (_, toFake) => {
  const useFakeTimers = () => vi.useFakeTimers(toFake && { toFake });

  test('totalTimeout holds', async () => {
    useFakeTimers();
    const run = nthchance(() => Promise.reject('down'))
      .with({ retries: 100 })
      .start();
    await Promise.all([run.result.catch(() => {}), vi.runAllTimersAsync()]);
    expect([run.elapsed, run.last.decision.reason]).toEqual([25_000, 'total-timeout']);
  });

  test('a cooldown ends', async () => {
    const breaker = circuitBreaker();
    useFakeTimers();
    breaker.open();
    await vi.advanceTimersByTimeAsync(10_000);
    expect(breaker.state).toBe('half-open');
  });

  test('a throttle lets calls through', async () => {
    useFakeTimers();
    const call = nthchance(() => 1).with({ use: [throttle({ rate: 1 })] });
    await Promise.all([call(), call(), call(), vi.runAllTimersAsync()]);
    expect(call.executions[0].heldFor).toBe(2000);
  });
});
