import nthchance, { circuitBreaker, retryFetch, throttle } from 'nthchance';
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

test('a stub and a spy are obeyed after a wrapper has become the global fetch', async () => {
  const beneath = vi.fn(async () => new Response('beneath'));
  vi.stubGlobal('fetch', beneath);
  const send = retryFetch();
  vi.stubGlobal('fetch', (url, init) => send(`/v1${url}`, { ...init }));
  const spy = vi.spyOn(globalThis, 'fetch');
  const answers = [await fetch('/a')];
  expect(spy).toHaveBeenCalledOnce();
  spy.mockResolvedValue(new Response('spy'));
  answers.push(await send('/b'));
  vi.stubGlobal('fetch', async () => new Response('stub'));
  answers.push(await send('/c'));
  vi.unstubAllGlobals();
  expect(await Promise.all(answers.map((answer) => answer.text()))).toEqual(['beneath', 'spy', 'stub']);
  expect(beneath.mock.calls.map(([url]) => url)).toEqual(['/v1/a']);
});
