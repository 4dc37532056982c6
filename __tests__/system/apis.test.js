import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { createClient } from '@supabase/supabase-js';
import got from 'got';
import ky from 'ky';
import { historyOf, retryFetch, retryMethods, retryStream } from 'nthchance';
import Stripe from 'stripe';
import { WebSocket } from 'ws';
import { collect, differential, quick } from './support/differential.js';
import { anthropic, openai, s3, stripe } from './support/sdks.js';
import { httpWire } from './support/wires.js';

const file = fileURLToPath(new URL('support/schema.prisma', import.meta.url));

const overHttp = (answer, makeClient, makeView) => async () => {
  const wire = await httpWire(answer);
  return { wire, client: makeClient(wire), view: makeView?.(wire), stop: wire.stop };
};

function sendEvents(response, events) {
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''));
}

/** Two pages of one item each. */
function page({ url }) {
  const id = url.includes('after') ? 'second' : 'first';
  return { object: 'list', data: [{ id }], has_more: id === 'first', last_id: id };
}

const chat = { model: 'm', max_tokens: 9, messages: [{ role: 'user', content: 'hi' }] };
const isStreaming = (request) => request.text.includes('"stream":true');
const openaiServer = (request, response) => {
  if (isStreaming(request)) {
    return sendEvents(response, [
      { type: 'chunk', id: 'a' },
      { type: 'chunk', id: 'b' },
    ]);
  }
  return request.method === 'GET' ? page(request) : { id: 'done' };
};
const withExtras = {
  'withResponse()': async (ai) => (await ai.chat.completions.create(chat).withResponse()).data,
  'asResponse()': async (ai) => (await ai.chat.completions.create(chat).asResponse()).text(),
};
differential('OpenAI', overHttp(openaiServer, openai), {
  retried: {
    'a completion': (ai) => ai.chat.completions.create(chat),
    'a stream': async (ai) => collect(await ai.chat.completions.create({ ...chat, stream: true })),
    'a stream as a web stream': async (ai) =>
      new Response((await ai.chat.completions.create({ ...chat, stream: true })).toReadableStream()).text(),
    'an iterated list': (ai) => collect(ai.files.list()),
    'a page, and then the next': async (ai) => (await (await ai.files.list()).getNextPage()).data,
    'an iterated page': async (ai) => collect(await ai.files.list()),
    'an upload of a File': (ai) =>
      ai.files.create({ file: new File(['all of it'], 'a.txt'), purpose: 'batch' }),
  },
  notRetried: {
    'an upload of a stream': (ai) => ai.files.create({ file: createReadStream(file), purpose: 'batch' }),
    'an upload of a Response': (ai) => ai.files.create({ file: new Response('all of it'), purpose: 'batch' }),
    ...withExtras,
  },
});

const retrying = { fetch: retryFetch({ delayMultiplier: 1, idempotent: true }) };
differential(
  'OpenAI, with retryFetch as its fetch',
  overHttp(openaiServer, openai, (wire) => openai(wire, retrying)),
  {
    retried: {
      ...withExtras,
      'tee()': async (ai) =>
        Promise.all((await ai.chat.completions.create({ ...chat, stream: true })).tee().map(collect)),
    },
    notRetried: {
      'an upload of a stream': (ai) => ai.files.create({ file: createReadStream(file), purpose: 'batch' }),
    },
  },
);

const message = { id: 'm', content: [], usage: {} };
const anthropicServer = (request, response) =>
  isStreaming(request)
    ? sendEvents(response, [{ type: 'message_start', message }, { type: 'message_stop' }])
    : request.method === 'GET'
      ? page(request)
      : message;
const streamHelper = {
  'the stream helper': (ai) =>
    ai.messages
      .stream(chat)
      .on('text', () => {})
      .finalMessage(),
};
differential('Anthropic', overHttp(anthropicServer, anthropic), {
  retried: {
    'a message': (ai) => ai.messages.create(chat),
    'a stream': async (ai) => collect(await ai.messages.create({ ...chat, stream: true })),
    'the stream helper, iterated': (ai) => collect(ai.messages.stream(chat)),
    'an iterated list': (ai) => collect(ai.models.list()),
  },
  notRetried: streamHelper,
});
differential(
  'Anthropic, with retryFetch as its fetch',
  overHttp(anthropicServer, anthropic, (wire) => anthropic(wire, retrying)),
  { retried: streamHelper },
);

const stripeServer = (request) => (request.method === 'GET' ? page(request) : { id: 'cus_1' });
differential('Stripe', overHttp(stripeServer, stripe), {
  retried: {
    'a create with a key': (api) => api.customers.create({ name: 'Ada' }, { idempotencyKey: 'one' }),
    'a page': (api) => api.customers.list(),
    'an iterated list': (api) => collect(api.customers.list()),
    'a list through retryStream': (api) => collect(retryStream(() => api.customers.list(), quick)()),
  },
  notRetried: {
    'autoPagingToArray()': (api) => api.customers.list().autoPagingToArray({ limit: 5 }),
    'a sync method': (api) =>
      api.webhooks.generateTestHeaderString({ payload: 'a', secret: 'b', timestamp: 1 }),
  },
});

test('Stripe with retryFetch as its client sends each POST under one key, and so may repeat it', async (context) => {
  const keys = [];
  const wire = await httpWire((request, response) =>
    keys.push(request.headers['idempotency-key']) < 2 ? response.writeHead(503).end() : { id: 'cus_1' },
  );
  context.after(wire.stop);
  const api = stripe(wire, {
    httpClient: Stripe.createFetchHttpClient(retryFetch({ delayMultiplier: 1, idempotencyKey: true })),
  });
  assert.equal((await api.customers.create({ name: 'Ada' })).id, 'cus_1');
  assert.deepEqual(keys, [String(keys[0]), keys[0]]);
});

const object = { Bucket: 'bucket', Key: 'key' };
const s3Server = (request, response) =>
  response.writeHead(200, { etag: 'tag' }).end(request.method === 'GET' ? 'content' : '');
differential('S3', overHttp(s3Server, s3), {
  retried: {
    'a put of bytes': async (client) =>
      (await client.send(new PutObjectCommand({ ...object, Body: Buffer.from('all of it') }))).ETag,
    'a get': async (client) => (await client.send(new GetObjectCommand(object))).Body.transformToString(),
  },
  notRetried: {
    'a put of a stream': async (client) =>
      (await client.send(new PutObjectCommand({ ...object, Body: createReadStream(file) }))).ETag,
    'a callback': (client) =>
      new Promise((resolve) =>
        client.send(new GetObjectCommand(object), (error, output) => resolve(error?.name ?? output.ETag)),
      ),
  },
});

test('the reason for not resending a stream is in the history', async (context) => {
  const wire = await httpWire(openaiServer);
  context.after(wire.stop);
  wire.failNext = true;
  const error = await retryMethods(openai(wire), quick)
    .files.create({ file: createReadStream(file), purpose: 'batch' })
    .catch((error) => error);
  assert.deepEqual([error.status, historyOf(error).at(-1).decision.reason], [503, 'body-not-replayable']);
});

const supabase = ({ url }, options) =>
  createClient(url, 'dummy', {
    auth: { persistSession: false, autoRefreshToken: false },
    db: { retry: false },
    realtime: { transport: WebSocket },
    ...options,
  });
const select = (db) => db.from('users').select().eq('id', 1).retry(false);
const rpc = (db) => db.rpc('purge').eq('id', 1);
differential(
  'Supabase',
  overHttp(() => [{ id: 1 }], supabase),
  {
    notRetried: { 'a filtered rpc': rpc, 'an rpc as it is': (db) => db.rpc('purge'), 'a select': select },
  },
);
differential(
  'Supabase, with retryFetch as its fetch',
  overHttp(
    () => [{ id: 1 }],
    supabase,
    (wire) => supabase(wire, { global: { fetch: retryFetch({ delayMultiplier: 1 }) } }),
  ),
  {
    retried: { 'a select': select },
    notRetried: { 'a filtered rpc, which is a POST': rpc },
  },
);

differential(
  'got',
  overHttp(page, ({ url }) => got.extend({ prefixUrl: url, retry: { limit: 0 } })),
  {
    retried: {
      'a request': async (http) => (await http.get('a')).body,
      'an iterated stream': async (http) => String(await collect(http.stream('a'))),
    },
    notRetried: {
      'json()': (http) => http('a').json(),
      'a stream with toArray()': async (http) => String(await http.stream('a').toArray()),
    },
  },
);
differential(
  'ky',
  overHttp(page, ({ url }) => ky.create({ prefixUrl: url, retry: 0 })),
  {
    retried: { 'a request': async (http) => (await http.get('a')).text() },
    notRetried: { 'json()': (http) => http.get('a').json() },
  },
);
