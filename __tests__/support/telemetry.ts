import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';

beforeAll(() => context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterAll(() => context.disable());

/** The real OpenTelemetry SDK, exporting to memory. */
export function telemetry() {
  const spanExporter = new InMemorySpanExporter();
  const metricExporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const unended = new Set();
  const tally = { onStart: (span) => unended.add(span), onEnd: (span) => unended.delete(span) };
  const tracerProvider = new BasicTracerProvider({
    spanProcessors: [tally, new SimpleSpanProcessor(spanExporter)],
  });
  const meterProvider = new MeterProvider({
    readers: [new PeriodicExportingMetricReader({ exporter: metricExporter })],
  });
  return {
    providers: { tracerProvider, meterProvider },
    unended,
    spans: () => spanExporter.getFinishedSpans(),
    async counts() {
      await meterProvider.shutdown();
      const metrics = metricExporter.getMetrics().at(-1)?.scopeMetrics[0].metrics ?? [];
      return metrics.flatMap(({ descriptor, dataPoints }) =>
        dataPoints.map(({ attributes, value }) =>
          [descriptor.name, ...Object.values(attributes), value].join(' '),
        ),
      );
    },
  };
}
