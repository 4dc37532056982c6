import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createOpenAI } from '@ai-sdk/openai';
import { generateText, streamText } from 'ai';
import { retry, retryFetch } from 'nthchance';
import { collect, quick } from './support/differential.js';
import { httpWire } from './support/wires.js';

/** A model whose first request gets a 503. */
async function busyOnce(context, fetch) {
  const wire = await httpWire((request, response) => {
    const content = { role: 'assistant', content: 'Hello' };
    const reply = (part) => ({ id: 'a', choices: [{ index: 0, [part]: content, finish_reason: 'stop' }] });
    if (!request.text.includes('"stream":true')) return reply('message');
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(`data: ${JSON.stringify(reply('delta'))}\n\ndata: [DONE]\n\n`);
  });
  context.after(wire.stop);
  wire.failNext = true;
  const model = createOpenAI({ baseURL: wire.url, apiKey: 'dummy', fetch }).chat('m');
  return { wire, request: { model, prompt: 'Hi', maxRetries: 0, onError() {} } };
}
const textOf = async ({ textStream }) => (await collect(textStream)).join('');

test('retry() around streamText() sees no failure, and the text is empty', async (context) => {
  const { wire, request } = await busyOnce(context);
  assert.deepEqual([await retry(() => textOf(streamText(request)), quick), wire.sent.length], ['', 1]);
});

test("with retryFetch as the provider's fetch, streamText() and generateText() are retried", async (context) => {
  const { wire, request } = await busyOnce(context, retryFetch({ idempotent: true, delayMultiplier: 1 }));
  assert.equal(await textOf(streamText(request)), 'Hello');
  wire.failNext = true;
  assert.deepEqual([(await generateText(request)).text, wire.sent.length], ['Hello', 4]);
});

test('retry() around generateText() works, as that throws', async (context) => {
  const { request } = await busyOnce(context);
  assert.equal((await retry(() => generateText(request), quick)).text, 'Hello');
});
