import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import { isTransient, retryAfter } from 'nthchance';
import OpenAI from 'openai';
import { mcpClient } from '../support/mcp';
import { closedPort, cutMidBody, drop, json, reply, reset, serve, stall } from '../support/server';
import { caught } from '../support/time';

const viaAxios = (adapter) => (url, timeout, signal) =>
  axios.get(url, { timeout, signal, adapter, proxy: false });

// The SDK knows an abort only if it is `instanceof Error`, which Node's own is not inside Jest's sandbox.
const sandboxFetch = (url, init) =>
  fetch(url, init).catch((error) =>
    Promise.reject(
      error.name === 'AbortError' ? Object.assign(new Error(error.message), { name: error.name }) : error,
    ),
  );

/** Each gets a URL within a time limit, and rejects with what that client's users would hold. */
const clients = {
  'node:http': (url, timeout, signal = AbortSignal.timeout(timeout)) =>
    new Promise((resolve, reject) => {
      get(url, { signal }, (response) => text(response).then(() => reject(response), reject)).on(
        'error',
        reject,
      );
    }),
  async fetch(url, timeout, signal = AbortSignal.timeout(timeout)) {
    const response = await fetch(url, { signal });
    await response.text();
    throw response;
  },
  axios: viaAxios('http'),
  'axios over fetch': viaAxios('fetch'),
  openai: (baseURL, timeout, signal) =>
    new OpenAI({ baseURL, apiKey: 'key', maxRetries: 0, timeout, fetch: sandboxFetch }).models.retrieve('m', {
      signal,
    }),
  async MCP(url, timeout, signal) {
    const client = await mcpClient(url);
    return client.callTool({ name: 'tool' }, undefined, { timeout, signal }).finally(() => client.close());
  },
};

const verdicts = (error) => [isTransient(error), isTransient(error, { idempotent: false })];

describe.each(Object.entries(clients))('what %s throws', (name, request) => {
  test('for a refused connection is transient, even if the work is not idempotent', async () => {
    expect(verdicts(await caught(request((await closedPort()).url, 3000)))).toEqual([true, true]);
  });

  test.each([
    ['a reset', reset, 3000],
    ['a closed socket', drop, 3000],
    ['a stall', stall, 100],
    ['a cut in the body', cutMidBody, 3000],
  ])('for %s is transient only if the work is idempotent', async (_, step, timeout) => {
    const { url } = await serve([step]);
    expect(verdicts(await caught(request(url, timeout)))).toEqual([true, false]);
  });

  test('for each status is judged by that status', async () => {
    const passing = [408, 423, 425, 429, 449, 500, 502, 503, 504, 507, 529, 599];
    const statuses = [...passing, 400, 401, 403, 404, 405, 409, 410, 413, 422, 451, 501, 505];
    const { url } = await serve(statuses.map((status) => json({}, status)));
    for (const status of statuses) {
      expect([status, ...verdicts(await caught(request(url, 3000)))]).toEqual([
        status,
        passing.includes(status),
        status === 429,
      ]);
    }
  });

  test("for the caller's abort is not transient", async () => {
    const controller = new AbortController();
    const { url } = await serve([() => controller.abort()]);
    expect(isTransient(await caught(request(url, 3000, controller.signal)))).toBe(false);
  });

  test('for a bad URL is not transient', async () => {
    expect(isTransient(await caught((async () => request('http://[bad', 3000))()))).toBe(false);
  });

  // The MCP SDK's errors do not keep the headers.
  if (name !== 'MCP') {
    test('gives up its Retry-After', async () => {
      const { url } = await serve([reply(429, { 'RETRY-AFTER': ' 1.5 ' })]);
      expect(retryAfter(await caught(request(url, 3000)))).toBe(1500);
    });
  }
});

test('a redirect loop is not transient, though fetch words it as a network failure', async () => {
  const { url } = await serve([reply(302, { location: '/' })]);
  const error = await caught(fetch(url));
  expect([error.message, isTransient(error)]).toEqual(['fetch failed', false]);
});
