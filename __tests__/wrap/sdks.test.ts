import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { historyOf, retry, retryFetch, retryMethods, transient } from 'nthchance';
import OpenAI from 'openai';
import { mcpClient, rpcResult } from '../support/mcp';
import { drop, json, serve } from '../support/server';
import { caught, sleep, until } from '../support/time';
import { collect } from '../support/work';

const options = { ...transient, delayMultiplier: 1, retries: 3 };
const limited = json({ error: { message: 'slow down' } }, 429, { 'retry-after-ms': '80' });
const request = { model: 'm', messages: [] };

const events = (chunks, then) => (response) => {
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  response.write(': open\n\n' + chunks.map((id) => `data: ${JSON.stringify({ id })}\n\n`).join(''));
  setTimeout(then, 30, response);
};
const end = (response) => response.end('data: [DONE]\n\n');

async function openai(script, signal?) {
  const server = await serve(script);
  const ai = retryMethods(new OpenAI({ baseURL: server.url, apiKey: 'key', maxRetries: 0 }), options, signal);
  return { ...server, ai, stream: () => ai.chat.completions.create({ ...request, stream: true }) };
}

test('a completion waits out a hint, survives a 503, and succeeds', async () => {
  const { ai, requests } = await openai([limited, 503, json({ id: 'done' })]);
  const completion = await ai.chat.completions.create(request);
  expect(completion).toEqual({ id: 'done' });
  expect(requests[1].at - requests[0].at).toBeGreaterThan(78);
  expect(historyOf(completion).map((record) => record.error?.status)).toEqual([429, 503, undefined]);
});

test("giving up gives the SDK's own error", async () => {
  const { ai, requests } = await openai([400]);
  expect(await caught(ai.chat.completions.create(request))).toBeInstanceOf(OpenAI.BadRequestError);
  expect(requests).toHaveLength(1);
});

test('a stream does the same, and survives a break before its first chunk', async () => {
  const { stream, requests } = await openai([limited, 503, events([], drop), events(['a', 'b'], end)]);
  const chunks = await stream();
  expect(chunks.controller.signal.aborted).toBe(false);
  expect(await collect(chunks)).toEqual([{ id: 'a' }, { id: 'b' }]);
  expect(requests).toHaveLength(4);
});

test('a stream that breaks after its first chunk is not repeated', async () => {
  const { stream, requests } = await openai([events(['a'], drop)]);
  const chunks = [];
  await expect(collect(await stream(), chunks)).rejects.toThrow('terminated');
  expect([chunks, requests.length]).toEqual([[{ id: 'a' }], 1]);
});

test.each(['leaving', 'an abort'])('%s closes the connection of a stalled stream', async (how) => {
  const controller = new AbortController();
  const { stream, requests } = await openai([events(['a'], () => {})], controller.signal);
  const chunks = await stream();
  await chunks.next();
  if (how === 'leaving') await chunks.return();
  else {
    const pending = chunks.next();
    controller.abort('stop');
    expect(await caught(pending)).toBe('stop');
  }
  await until(() => requests[0].closed);
  expect(requests).toHaveLength(1);
});

test('a list can be awaited for its page or iterated for its items', async () => {
  const page = json({ object: 'list', data: [{ id: 'a' }, { id: 'b' }] });
  const { ai } = await openai([503, page, 503, page]);
  expect((await ai.models.list()).data).toHaveLength(2);
  expect(await collect(ai.models.list())).toEqual([{ id: 'a' }, { id: 'b' }]);
});

test("an MCP client's callTool retries", async () => {
  const content = [{ type: 'text', text: 'sunny' }];
  const { url, requests } = await serve([429, drop, rpcResult({ content })]);
  const client = retryMethods(await mcpClient(url), options);
  expect(await client.callTool({ name: 'weather' })).toEqual({ content });
  expect(client.getServerCapabilities()).toBeUndefined();
  expect(requests.map(({ body }) => JSON.parse(body).method)).toEqual(Array(3).fill('tools/call'));
  await client.close();
});

test('a stream that is read late is still retried until its first chunk, out of the same retries', async () => {
  const { stream, requests } = await openai([503, events([], drop)]);
  const chunks = await stream();
  await sleep(5);
  await expect(collect(chunks)).rejects.toThrow('terminated');
  expect(requests).toHaveLength(4);
});

test('tee() gives every chunk to both halves', async () => {
  const { stream } = await openai([events(['a', 'b'], end)]);
  const chunks = [{ id: 'a' }, { id: 'b' }];
  expect(await Promise.all((await stream()).tee().map((half) => collect(half)))).toEqual([chunks, chunks]);
});

test('an abort closes the connection of a stream that was never iterated', async () => {
  const controller = new AbortController();
  const { stream, requests } = await openai([events(['a'], () => {})], controller.signal);
  const chunks = await stream();
  await sleep(20);
  controller.abort('stop');
  await until(() => requests[0].closed);
  expect(await caught(collect(chunks))).toBe('stop');
});

describe("an MCP client's connect()", () => {
  const transport = (url) => new StreamableHTTPClientTransport(new URL(url));
  const newClient = () => new Client({ name: 'test', version: '1' });

  test.each([options, { backoff: 0 }])(
    'reports the 503, though its transport starts only once (%#)',
    async (given) => {
      const { url } = await serve([503]);
      const error = await caught(retryMethods(newClient(), given).connect(transport(url)));
      expect([error.code, historyOf(error).at(-1).error.message]).toEqual([
        503,
        expect.stringMatching(/already/i),
      ]);
    },
  );

  test('succeeds within retry(), with a new transport for each attempt', async () => {
    const serverInfo = { name: 'server', version: '1' };
    const hello = rpcResult({ protocolVersion: '2025-03-26', capabilities: {}, serverInfo });
    const { url } = await serve([503, hello, 202, 405]);
    const client = newClient();
    await retry(() => client.connect(transport(url)), options);
    expect(client.getServerVersion()).toEqual(serverInfo);
    await client.close();
  });
});

describe('createAndPoll, with idempotent: false and a 429 on the poll,', () => {
  const once = { ...options, idempotent: false };
  const script = [
    json({ id: 'batch', status: 'in_progress' }),
    limited,
    json({ id: 'batch', status: 'completed' }),
  ];
  const createAndPoll = (ai) => ai.vectorStores.fileBatches.createAndPoll('store', { file_ids: ['file'] });
  const client = (baseURL, fetch?) => new OpenAI({ baseURL, apiKey: 'key', maxRetries: 0, fetch });

  test('creates one batch through a view, and reports the 429', async () => {
    const { url, requests } = await serve(script);
    const error = await caught(createAndPoll(retryMethods(client(url), once)));
    expect([error.status, historyOf(error)[0].decision.reason]).toEqual([429, 'several-requests']);
    expect(requests.map(({ method }) => method)).toEqual(['POST', 'GET']);
  });

  test('creates one batch and completes with a retrying fetch, which repeats only the poll', async () => {
    const { url, requests } = await serve(script);
    expect((await createAndPoll(client(url, retryFetch({ delayMultiplier: 1 })))).status).toBe('completed');
    expect(requests.map(({ method }) => method)).toEqual(['POST', 'GET', 'GET']);
  });
});
