// Runs in a project that has the oldest peers that we claim, and prints what it saw.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { metrics } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import axios from 'axios';
import { retryAxios } from 'nthchance/axios';
import { retryJobs } from 'nthchance/bullmq';
import { tracing } from 'nthchance/otel';

const exporter = new InMemorySpanExporter();
const provider = new BasicTracerProvider();
provider.addSpanProcessor(new SimpleSpanProcessor(exporter));
provider.register();
const counts = {};
const createCounter = (name) => ({ add: (count) => (counts[name] = (counts[name] ?? 0) + count) });
metrics.setGlobalMeterProvider({ getMeter: () => ({ createCounter }) });

const requests = [];
const server = createServer(({ method, url }, response) => {
  const count = requests.push(`${method} ${url}`);
  if (count === 1) response.destroy();
  else response.writeHead(count === 3 ? 200 : 503).end('sent');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const api = axios.create({ baseURL: `http://127.0.0.1:${server.address().port}`, proxy: false });
retryAxios(api, { backoff: 0, use: [tracing()] });
const { data: answer } = await api.get('/get');
const refusal = await api.post('/post', { id: 1 }).catch((error) => error.response.status);
server.close().closeAllConnections();
await provider.forceFlush();

console.log(
  JSON.stringify({
    answer,
    requests,
    refusal,
    spans: exporter.getFinishedSpans().length,
    attemptsCounted: counts['nthchance.attempts'],
    processor: typeof retryJobs(() => {}),
  }),
);
