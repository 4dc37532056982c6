// Batches through real limiters. The bounds are loose, as a busy machine delays refusals and more goes out meanwhile.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import Bottleneck from 'bottleneck';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { perKey, retryFetch, retryMethods, throttle, transient } from 'nthchance';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { startNginx } from './support/nginx.js';
import { openai } from './support/sdks.js';
import { listen } from './support/wires.js';

const WORDS = ['one ', 'two ', 'three'];

/** Answers a chat completion in 50 ms, or streams one over 300 ms. */
async function complete(request, response) {
  await sleep(50);
  if (!request.body?.stream) return response.json({ choices: [{ message: { content: WORDS.join('') } }] });
  response.type('text/event-stream');
  for (const content of WORDS) {
    response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
    await sleep(100);
  }
  response.end('data: [DONE]\n\n');
}

async function serve(context, ...limiters) {
  const server = await listen(createServer(express().use(express.json(), ...limiters, complete)));
  context.after(server.stop);
  return server;
}

async function behindNginx(context, limit) {
  const nginx = await startNginx((await serve(context)).url, limit);
  context.after(nginx.stop);
  return nginx;
}

const expressLimit = (limit) => rateLimit({ windowMs: 2000, limit, standardHeaders: 'draft-8' });

async function ask(ai, stream) {
  const answer = await ai.chat.completions.create({ model: 'm', messages: [], stream });
  if (!stream) return answer.choices[0].message.content;
  let text = '';
  for await (const chunk of answer) text += chunk.choices[0].delta.content;
  return text;
}

/** Each takes a server and the fetch to send with, and gives a function that makes one call. */
const clients = {
  'no throttle': (server, send) => (stream) =>
    ask(openai(server, { fetch: retryFetch({ idempotent: true }, send) }), stream),
  throttle(server, send) {
    const fetch = retryFetch({ idempotent: true, use: [perKey(() => [throttle()])] }, send);
    const ai = openai(server, { fetch });
    return (stream) => ask(ai, stream);
  },
  'throttle in a view'(server, fetch) {
    const ai = retryMethods(openai(server, { fetch }), { ...transient, use: [throttle()] });
    return (stream) => ask(ai, stream);
  },
  'throttle, a URL for each'({ url }, send) {
    const fetch = retryFetch({ use: [throttle()] }, send);
    return async (_stream, index) =>
      (await (await fetch(`${url}/items/${index}`)).json()).choices[0].message.content;
  },
};

/** Bottleneck, told the true limit, around the same retries. */
const bottleneck = (minTime) => (server, send) => {
  const ai = openai(server, { fetch: retryFetch({ idempotent: true }, send) });
  return new Bottleneck({ minTime }).wrap((stream) => ask(ai, stream));
};

async function runBatch(context, server, name, calls, { stream, client = clients[name] } = {}) {
  let requests = 0;
  const call = client(server, (...args) => (requests++, fetch(...args)));
  const start = performance.now();
  const results = await Promise.allSettled(Array.from({ length: calls }, (_, index) => call(stream, index)));
  const seconds = (performance.now() - start) / 1000;
  const served = results.filter(({ value }) => value === WORDS.join('')).length;
  context.diagnostic(
    `${name}: ${served} of ${calls} served, with ${requests} requests, in ${seconds.toFixed(1)} s`,
  );
  return { served, requests, seconds };
}

const slow = { timeout: 180_000 };

test('behind express-rate-limit, it keeps to the published window', slow, async (context) => {
  const run = async (name, options) =>
    runBatch(context, await serve(context, expressLimit(50)), name, 300, options);
  const without = await run('no throttle');
  assert.ok(without.served < 300);
  const told = await run('Bottleneck', { client: bottleneck(40) });
  for (const [name, stream] of [['throttle'], ['throttle', true], ['throttle, a URL for each']]) {
    const { served, requests, seconds } = await run(name, { stream });
    assert.equal(served, 300);
    assert.ok(requests <= 345 && seconds < 2 * told.seconds, `${requests} requests in ${seconds} s`);
  }
  // A view sees the headers of errors only, so it has to find the window by being refused.
  const { served, requests } = await run('throttle in a view');
  assert.equal(served, 300);
  assert.ok(requests < 500, `${requests} requests`);
});

for (const status of [503, 429]) {
  test(`behind an nginx that answers ${status}, it finds the rate`, slow, async (context) => {
    const limit = { rate: 20, burst: 10, status };
    const run = async (name, options) =>
      runBatch(context, await behindNginx(context, limit), name, 200, options);
    assert.ok((await run('no throttle')).served < 150);
    const told = await run('Bottleneck', { client: bottleneck(50) });
    const { served, requests, seconds } = await run('throttle', { stream: status === 429 });
    assert.equal(served, 200);
    assert.ok(requests < 300 && seconds < 2 * told.seconds, `${requests} requests in ${seconds} s`);
  });
}

test('30 calls get through an nginx that takes one a second, and answers 503', slow, async (context) => {
  const nginx = await behindNginx(context, { rate: 1, status: 503 });
  assert.equal((await runBatch(context, nginx, 'throttle', 30)).served, 30);
});

test('behind rate-limiter-flexible, it does not keep earning the penalty', slow, async (context) => {
  for (const [name, client] of [['Bottleneck', bottleneck(42)], ['throttle']]) {
    const limiter = new RateLimiterMemory({ points: 50, duration: 2, blockDuration: 5 });
    let penalties = 0;
    const server = await serve(context, async (_request, response, next) => {
      const result = await limiter.consume('all').catch((refusal) => refusal);
      const reset = Math.ceil(result.msBeforeNext / 1000);
      response.set({
        'x-ratelimit-limit': 50,
        'x-ratelimit-remaining': result.remainingPoints,
        'x-ratelimit-reset': reset,
      });
      if (result.consumedPoints <= 50) return next();
      if (result.consumedPoints === 51) penalties++;
      response.set('retry-after', reset).status(429).end();
    });
    const { served } = await runBatch(context, server, name, 250, { client });
    context.diagnostic(`${name}: ${penalties} penalties`);
    if (!client) assert.ok(served === 250 && penalties <= 1, `${served} served, ${penalties} penalties`);
  }
});

test("an SDK's timeout counts a hold in its fetch, and attemptTimeout does not", slow, async (context) => {
  const server = await serve(context);
  const client = (timeout) => (_server, send) => {
    const fetch = retryFetch({ attemptTimeout: 1500, use: [throttle({ rate: 1 })] }, send);
    return () => ask(openai(server, { fetch, timeout }));
  };
  assert.ok((await runBatch(context, server, 'a short timeout', 4, { client: client(1500) })).served < 4);
  assert.equal((await runBatch(context, server, 'a long one', 4, { client: client(86_400_000) })).served, 4);
});
