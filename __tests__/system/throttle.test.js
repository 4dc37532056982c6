import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { perKey, retryFetch, retryMethods, throttle, transient } from 'nthchance';
import { openai } from './support/sdks.js';
import { listen } from './support/wires.js';

/** 500 calls at once through the OpenAI SDK, against a quota of 100 in two seconds. */
async function runBatch(context, makeClient) {
  let requests = 0;
  const app = express()
    .use((request, response, next) => (requests++, next()))
    .use(rateLimit({ windowMs: 2000, limit: 100, standardHeaders: 'draft-8' }))
    .use((request, response) => setTimeout(() => response.json({ id: 'done' }), 50));
  const server = await listen(createServer(app));
  context.after(server.stop);
  const ai = makeClient(server);
  const start = performance.now();
  const results = await Promise.allSettled(
    Array.from({ length: 500 }, () => ai.chat.completions.create({ model: 'm', messages: [] })),
  );
  const succeeded = results.filter(({ status }) => status === 'fulfilled').length;
  context.diagnostic(
    `${succeeded} of 500 succeeded, with ${requests} requests, in ${Math.round(performance.now() - start)} ms`,
  );
  return { succeeded, requests };
}

test('without a throttle, much of a batch fails', { timeout: 60_000 }, async (context) => {
  const { succeeded } = await runBatch(context, (server) => openai(server, { fetch: retryFetch() }));
  assert.ok(succeeded < 450);
});

for (const [name, makeClient] of Object.entries({
  retryFetch: (server) => openai(server, { fetch: retryFetch({ use: [perKey(() => [throttle()])] }) }),
  retryMethods: (server) => retryMethods(openai(server), { ...transient, use: [throttle()] }),
})) {
  test(
    `with a throttle in ${name}, all of it succeeds, with few requests to spare`,
    { timeout: 60_000 },
    async (context) => {
      const { succeeded, requests } = await runBatch(context, makeClient);
      assert.equal(succeeded, 500);
      // The benchmark holds the exact figure. Here a busy machine delays the refusals, and more go out meanwhile.
      assert.ok(requests < 700, String(requests));
    },
  );
}
