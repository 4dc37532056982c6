// What real clients throw for their commonest failures. `verdict` is [transient, surely not done, the hint].
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { createOpenAI } from '@ai-sdk/openai';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { GoogleGenAI } from '@google/genai';
import { request as github } from '@octokit/request';
import { generateText } from 'ai';
import axios from 'axios';
import got from 'got';
import { Redis } from 'ioredis';
import ky from 'ky';
import { isTransient, retryAfter, retryFetch } from 'nthchance';
import pg from 'pg';
import { createClient } from 'redis';
import { freePort } from './support/ports.js';
import { postgresUrl, startPostgres } from './support/postgres-server.js';
import { startRedis } from './support/redis-server.js';
import { anthropic, openai, s3, stripe } from './support/sdks.js';
import { httpWire, proxyWire, sendJson } from './support/wires.js';

const [UNDONE, PASSING, LASTING] = [
  [true, true],
  [true, false],
  [false, false],
];

async function assertVerdict(pending, expected) {
  const error = await Promise.resolve(pending).then(
    () => assert.fail('it succeeded'),
    (error) => error,
  );
  const verdict = [isTransient(error), isTransient(error, { idempotent: false }), retryAfter(error)];
  assert.deepEqual(
    verdict.slice(0, expected.length),
    expected,
    `${error.name}: ${error.message} gives ${verdict}`,
  );
}

const chat = { model: 'm', max_tokens: 9, messages: [] };
const put = () => new PutObjectCommand({ Bucket: 'bucket', Key: 'key', Body: 'x' });
/** Each makes one request within 300 ms. `retries` are the client's own. */
const clients = {
  OpenAI: (server) => openai(server, { timeout: 300 }).chat.completions.create(chat),
  Anthropic: (server) => anthropic(server, { timeout: 300 }).messages.create(chat),
  "Vercel's ai": ({ url }, maxRetries = 0) =>
    generateText({
      model: createOpenAI({ baseURL: url, apiKey: 'dummy' }).chat('m'),
      prompt: 'hi',
      maxRetries,
      abortSignal: AbortSignal.timeout(maxRetries ? 9000 : 300),
    }),
  'Google GenAI': ({ url }) =>
    new GoogleGenAI({
      apiKey: 'dummy',
      vertexai: false,
      httpOptions: { baseUrl: url },
    }).models.generateContent({ model: 'm', contents: 'hi' }),
  Stripe: (server, maxNetworkRetries = 0) =>
    stripe(server, { timeout: 300, maxNetworkRetries }).customers.create({}),
  Octokit: ({ url }) =>
    github('POST /issues', { baseUrl: url, request: { signal: AbortSignal.timeout(300) } }),
  AWS: (server, retries = 0) =>
    s3(server, { maxAttempts: retries + 1 }).send(put(), {
      abortSignal: AbortSignal.timeout(retries ? 9000 : 300),
    }),
  axios: ({ url }) => axios.post(url, 'x', { proxy: false, timeout: 300 }),
  got: ({ url }) => got.post(url, { timeout: { request: 300 } }),
  ky: ({ url }) => ky.post(url, { timeout: 300 }),
};

const json =
  (status, error = { message: 'm' }, headers) =>
  (request, response) =>
    sendJson(response, { error }, status, headers);
const xml = (status, code, headers) => (request, response) =>
  response.writeHead(status, headers).end(`<Error><Code>${code}</Code></Error>`);
const redirected = (request, response) =>
  request.url === '/receipt'
    ? json(429)(request, response)
    : response.writeHead(303, { location: '/receipt' }).end();
const everyone = Object.keys(clients);
const retryInfo = { '@type': 'type.googleapis.com/google.rpc.RetryInfo', retryDelay: '34s' };

for (const [situation, names, answer, expected, retries] of [
  ['a reset', everyone, (request) => void request.socket.resetAndDestroy(), PASSING],
  // Google's own timeout is an abort like any other.
  ['a stall', everyone.filter((name) => name !== 'Google GenAI'), () => {}, PASSING],
  ['a 503', everyone, json(503), PASSING],
  ['a 400', everyone, json(400), LASTING],
  [
    'a 429 with a hint',
    everyone.filter((name) => name !== 'Google GenAI'),
    json(429, undefined, { 'retry-after': '2' }),
    [...UNDONE, 2000],
  ],
  ['a 429 after a redirect', ['axios', 'got', 'ky', 'Octokit'], redirected, PASSING],
  [
    'an empty account',
    ['OpenAI', "Vercel's ai", 'axios', 'got'],
    json(429, { message: 'm', code: 'insufficient_quota' }),
    LASTING,
  ],
  [
    'a 500 that says not to retry',
    ['OpenAI', 'Anthropic'],
    json(500, undefined, { 'x-should-retry': 'false' }),
    LASTING,
  ],
  [
    'a spent quota of tokens',
    ['OpenAI'],
    json(429, undefined, { 'x-ratelimit-remaining-tokens': '0', 'x-ratelimit-reset-tokens': '6m0s' }),
    [...UNDONE, 360_000],
  ],
  ['RetryInfo', ['Google GenAI'], json(429, { code: 429, details: [retryInfo] }), [...UNDONE, 34_000]],
  ['a 409 that says to retry', ['Stripe'], json(409, undefined, { 'stripe-should-retry': 'true' }), PASSING],
  [
    'a 500 that says not to retry',
    ['Stripe'],
    json(500, undefined, { 'stripe-should-retry': 'false' }),
    LASTING,
  ],
  ['a secondary rate limit', ['Octokit'], json(403, undefined, { 'retry-after': '60' }), [...UNDONE, 60_000]],
  ['a plain 403', ['Octokit'], json(403, undefined, { 'x-ratelimit-remaining': '9' }), LASTING],
  ['SlowDown', ['AWS'], xml(503, 'SlowDown', { 'x-amz-retry-after': '1500' }), [...UNDONE, 1500]],
  ['SlowDown after its own retry', ['AWS'], xml(503, 'SlowDown'), PASSING, 1],
  [
    'a 429 after its own retry',
    ["Vercel's ai"],
    json(429, undefined, { 'retry-after-ms': '10' }),
    [...PASSING, 10],
    1,
  ],
]) {
  for (const name of names) {
    test(`${name}: ${situation}`, async (context) => {
      const server = await httpWire(answer);
      context.after(server.stop);
      await assertVerdict(clients[name](server, retries), expected);
    });
  }
}

for (const [name, retries, expected] of [
  ...everyone.map((name) => [name, 0, UNDONE]),
  ['Stripe', 1, PASSING],
  ['AWS', 1, PASSING],
]) {
  test(`${name}: a refused connection, after ${retries} retries of its own`, async () => {
    const port = await freePort();
    await assertVerdict(clients[name]({ port, url: `http://127.0.0.1:${port}` }, retries), expected);
  });
}

for (const [situation, status, body, count] of [
  ['a secondary rate limit', 403, { message: 'You have exceeded a secondary rate limit.' }, 3],
  ['a refusal', 403, { message: 'Resource not accessible by integration' }, 1],
]) {
  test(`Octokit over retryFetch sends a POST ${count} times for ${situation}, and still reads the error`, async (context) => {
    const server = await httpWire((request, response) => void sendJson(response, body, status));
    context.after(server.stop);
    const request = { fetch: retryFetch({ backoff: 0 }) };
    await assert.rejects(github('POST /issues', { baseUrl: server.url, request }), { status, ...body });
    assert.equal(server.sent.length, count);
  });
}

describe('pg', () => {
  let postgres, pool;
  before(async () => {
    postgres = await startPostgres();
    pool = new pg.Pool({ connectionString: postgres.url, max: 2, connectionTimeoutMillis: 1000 }).on(
      'error',
      () => {},
    );
    await pool.query('create table counts (id int primary key, count int); insert into counts values (1, 0)');
  });
  after(() => pool?.end().finally(postgres.stop));

  const withBoth = (work) => async () => {
    const both = [await pool.connect(), await pool.connect()];
    await work(...both.map((client) => client.on('error', () => {}))).finally(() =>
      both.forEach((client) => client.release(true)),
    );
  };
  const update = 'update counts set count = count + 1';

  test(
    'a serialization failure',
    withBoth(async (one, other) => {
      await one.query('begin isolation level serializable; select * from counts');
      await other.query(update);
      await assertVerdict(one.query(update), UNDONE);
    }),
  );
  test(
    'a lock timeout',
    withBoth(async (one, other) => {
      await one.query(`begin; ${update}`);
      await assertVerdict(other.query(`set lock_timeout = 10; ${update}`), PASSING);
    }),
  );
  test(
    'a full pool',
    withBoth(() => assertVerdict(pool.connect(), UNDONE)),
  );
  test(
    'a shutdown',
    withBoth((one) => assertVerdict(one.query('select pg_terminate_backend(pg_backend_pid())'), PASSING)),
  );
  test('a duplicate', () => assertVerdict(pool.query('insert into counts values (1, 0)'), LASTING));
  test('a lost connection', async (context) => {
    const wire = await proxyWire(
      postgres.port,
      (chunk) => chunk.includes('select'),
      (socket) => socket.destroy(),
    );
    context.after(wire.stop);
    wire.failNext = true;
    await assertVerdict(new pg.Pool({ connectionString: postgresUrl(wire.port) }).query('select 1'), PASSING);
  });
});

for (const [name, connect] of Object.entries({
  ioredis: async (url) => new Redis(url, { maxRetriesPerRequest: 0 }).on('error', () => {}),
  'node-redis': (url) =>
    createClient({ url })
      .on('error', () => {})
      .connect(),
})) {
  test(`${name}: a wrong type, a failover and a lost connection`, async (context) => {
    const redis = await startRedis();
    const client = await connect(`redis://127.0.0.1:${redis.port}`);
    context.after(() => ((client.destroy ?? client.disconnect).call(client), redis.kill()));
    await client.set('key', 'text');
    await assertVerdict((client.lPop ?? client.lpop).call(client, 'key'), LASTING);
    await (client.replicaOf ?? client.replicaof).call(client, '127.0.0.1', await freePort());
    // ioredis resends commands by itself, so this may have been the second try.
    await assertVerdict(client.set('key', 'other'), name === 'ioredis' ? PASSING : UNDONE);
    redis.pause();
    const lost = assertVerdict(client.get('key'), PASSING);
    setTimeout(redis.kill, 50);
    await lost;
  });
}
