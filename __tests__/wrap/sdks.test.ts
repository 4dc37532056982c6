import { historyOf, retryMethods, transient } from 'nthchance';
import OpenAI from 'openai';
import { mcpClient, rpcResult } from '../support/mcp';
import { drop, json, serve } from '../support/server';
import { caught, until } from '../support/time';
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
  expect(chunks.tee).toBeUndefined();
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
