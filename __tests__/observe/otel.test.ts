import { metrics, SpanStatusCode, trace } from '@opentelemetry/api';
import { BasicTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import nthchance, { bulkhead, hedge, instantClock, retryFetch } from 'nthchance';
import { tracing } from 'nthchance/otel';
import { serve } from '../support/server';
import { telemetry } from '../support/telemetry';
import { caught, never, sleep } from '../support/time';
import { errorWith, failing, flaky, throwing } from '../support/work';

const wrap = (fn, use, options = {}) =>
  nthchance(fn).with({ name: 'load', clock: instantClock(), use, ...options });

test('under concurrency, and through a queue, every span has its own parent', async () => {
  const otel = telemetry();
  const tracer = otel.providers.tracerProvider.getTracer('app');
  const tries = [0, 0, 0];
  const work = async (id) => {
    await sleep(3 - id);
    tracer.startSpan(`query ${id}`).end();
    if (++tries[id] < 2) throw new Error('busy');
  };
  const call = wrap(work, [bulkhead({ limit: 2, queue: 9 }), tracing(otel.providers)]);
  await Promise.all(
    [0, 1, 2].map((id) =>
      tracer.startActiveSpan(`request ${id}`, (span) => call(id).finally(() => span.end())),
    ),
  );

  const byId = new Map(otel.spans().map((span) => [span.spanContext().spanId, span]));
  const path = (span) =>
    span
      ? [
          ...path(byId.get(span.parentSpanContext?.spanId)),
          span.name + (span.attributes['nthchance.attempt'] ?? ''),
        ]
      : [];
  expect(
    otel
      .spans()
      .filter((span) => span.name.startsWith('query'))
      .map((span) => path(span).join(' > '))
      .sort(),
  ).toEqual(
    [0, 1, 2].flatMap((id) =>
      [1, 2].map((attempt) => `request ${id} > load > load attempt${attempt} > query ${id}`),
    ),
  );
  expect([otel.spans().length, otel.unended.size]).toEqual([18, 0]);
});

test('spans and counters tell of retries and of giving up', async () => {
  const otel = telemetry();
  const use = [tracing(otel.providers)];
  await caught(wrap(throwing(errorWith({ code: 'EPIPE' })), use, { retries: 1 })());
  const [first, , call] = otel.spans();
  expect([first.status, first.attributes]).toEqual([
    { code: SpanStatusCode.ERROR, message: 'EPIPE failed' },
    { 'nthchance.attempt': 1, 'error.type': 'EPIPE' },
  ]);
  expect(call.attributes).toEqual({
    'nthchance.status': 'failed',
    'nthchance.reason': 'retries-exhausted',
    'nthchance.attempts': 2,
    'error.type': 'EPIPE',
  });
  expect(call.events).toMatchObject([
    { name: 'retry', attributes: { 'nthchance.attempt': 1, 'nthchance.delay': 1000 } },
  ]);

  await wrap(flaky(1), use)();
  expect(otel.spans().at(-1).status.code).toBe(SpanStatusCode.UNSET);
  await caught(wrap(failing(), use, { idempotent: false })());
  expect(await otel.counts()).toEqual([
    'nthchance.attempts load 5',
    'nthchance.retries load 2',
    'nthchance.give_ups load retries-exhausted 1',
    'nthchance.give_ups load not-retryable 1',
  ]);
});

const { ERROR, UNSET } = SpanStatusCode;
test.each([
  ['an abort in an attempt', never, {}, true, [UNSET, UNSET]],
  ['an abort in a wait', throwing('down'), {}, true, [ERROR, UNSET]],
  ['an abort before the call', never, { signal: AbortSignal.abort() }, false, [UNSET]],
  ['a timeout', never, { attemptTimeout: 1, retries: 0 }, false, [ERROR, ERROR]],
  ['a deadline', never, { deadline: 1 }, false, [ERROR, ERROR]],
  ['a hook that throws', failing(), { onRetry: throwing('bug') }, false, [ERROR, ERROR]],
  ['a fallback', failing(), { retries: 0, fallback: () => 1 }, false, [ERROR, UNSET]],
])('every span ends after %s', async (_, fn, options, abort, statuses) => {
  const otel = telemetry();
  const run = wrap(fn, [tracing(otel.providers)], { ...options, clock: undefined }).start();
  const settled = run.result.catch(() => {});
  if (abort) await sleep(5).then(() => run.abort());
  await settled;
  expect([otel.unended.size, otel.spans().map((span) => span.status.code)]).toEqual([0, statuses]);
});

test('inside hedge, each copy has a span, and the loser is marked as aborted', async () => {
  const otel = telemetry();
  await wrap(jest.fn(() => 'ok').mockImplementationOnce(never), [
    hedge({ delay: 1 }),
    tracing(otel.providers),
  ])();
  expect(otel.spans().map((span) => span.attributes['nthchance.aborted'])).toEqual([
    undefined,
    true,
    undefined,
  ]);
});

test('over HTTP, a 503 is an error and a 404 is not', async () => {
  const otel = telemetry();
  await retryFetch({ backoff: 0, use: [tracing(otel.providers)] })((await serve([503, 404])).url);
  expect(otel.spans().map((span) => span.attributes['error.type'])).toEqual(['503', undefined, undefined]);
});

test('it finds global providers that are registered after it is made', async () => {
  const call = wrap(flaky(0), [tracing()]);
  await call();
  const otel = telemetry();
  trace.setGlobalTracerProvider(otel.providers.tracerProvider);
  metrics.setGlobalMeterProvider(otel.providers.meterProvider);
  await call().finally(() => (trace.disable(), metrics.disable()));
  expect([otel.spans().length, await otel.counts()]).toEqual([2, ['nthchance.attempts load 1']]);
});

test.each([
  ['an exporter', new SimpleSpanProcessor({ export: throwing(new Error('full')) })],
  ['a processor, at the start', { onStart: throwing('bug'), onEnd() {} }],
  ['a processor, at the end', { onStart() {}, onEnd: throwing('bug') }],
])('%s that throws changes no outcome', async (_, processor) => {
  const use = [
    tracing({
      tracerProvider: new BasicTracerProvider({ spanProcessors: [processor] }),
      meterProvider: { getMeter: throwing('bug') },
    }),
  ];
  expect(await wrap(flaky(1), use)()).toBe('ok');
  await expect(wrap(failing(), use)()).rejects.toThrow('failure 3');
});

test('error.type is the class name, and counters have units', async () => {
  class RateLimitError extends Error {}
  const otel = telemetry();
  const createCounter = jest.fn(() => ({ add() {} }));
  const use = [tracing({ ...otel.providers, meterProvider: { getMeter: () => ({ createCounter }) } })];
  await caught(
    wrap(throwing(Object.assign(new RateLimitError(), { status: 429, code: 'slow' })), use, { retries: 0 })(),
  );
  expect(otel.spans().map((span) => span.attributes['error.type'])).toEqual([
    'RateLimitError',
    'RateLimitError',
  ]);
  expect(createCounter.mock.calls.map(([, { unit }]) => unit)).toEqual(['{attempt}', '{retry}', '{call}']);
});
