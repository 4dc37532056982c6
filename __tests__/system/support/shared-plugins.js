// A worker whose plugins are at module scope, so that all its requests share them.
import nthchance, { bulkhead, circuitBreaker, perKey, retryFetch, throttle } from 'nthchance';

const uses = {
  'throttle-per-key': [perKey(() => [throttle()])],
  'known-rate': [throttle({ rate: 10, per: 100 })],
  concurrency: [throttle({ concurrency: 1 })],
  bulkhead: [bulkhead({ limit: 1, queue: 50 })],
  'bulkhead-without-queue': [bulkhead({ limit: 1 })],
  all: [perKey(() => [circuitBreaker(), bulkhead({ limit: 2, queue: 50 }), throttle({ concurrency: 3 })])],
};
const clients = Object.fromEntries(Object.entries(uses).map(([name, use]) => [name, retryFetch({ use })]));

const breaker = circuitBreaker({ failures: 1, cooldown: 100 });
const guarded = nthchance((url) => fetch(url).then(({ ok }) => ok || Promise.reject(new Error('down')))).with(
  {
    retries: 0,
    use: [breaker],
  },
);
clients.breaker = async (url) => new Response(String(await guarded(url)));

export default {
  async fetch(request) {
    const { client, url, leave } = Object.fromEntries(new URL(request.url).searchParams);
    const answer = clients[client](url).then((response) => response.text(), String);
    // As a handler does that answers without waiting for a call. The runtime then drops what is pending.
    return new Response(leave ? 'left' : await answer);
  },
};
