// What the examples in the docs take for granted: an application's own functions, and a service on loopback.
import { deepStrictEqual } from 'node:assert';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const visited = new Set<string | undefined>();
let lookups = 0;
const server = createServer(({ url, headers }, response) => {
  const send = (status: number, body: unknown) =>
    response
      .writeHead(status, { 'content-type': 'application/json', connection: 'close' })
      .end(JSON.stringify(body));
  if (url === '/private') send(headers.authorization === 'Bearer fresh' ? 200 : 401, {});
  else if (url === '/locked' && !visited.has(url)) {
    visited.add(url);
    send(409, { code: 'TRY_AGAIN' });
  } else if (url === '/events') {
    const id = Number(headers['last-event-id']) + 1;
    response.writeHead(200, { connection: 'close' }).end(`: hello\n\nid: ${id}\ndata: news\n\n`);
  } else if (url === '/api/users/42' && ++lookups < 3) {
    // The story of the README's timeline.
    if (lookups === 1) response.destroy();
    else response.writeHead(503, { 'retry-after': '2', connection: 'close' }).end();
  } else if (
    url!.startsWith('/down') ||
    (!/^\/(up|api)/.test(url!) && visited.size < visited.add(url).size)
  ) {
    send(503, {});
  } else send(200, { id: 42, name: 'Ada', choices: [] });
});
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

const httpError = (status: number) => Object.assign(new Error(), { status });

/** Fails the first time, and then works. */
function flaky<Args extends unknown[], Result>(name: string, work: (...args: Args) => Result) {
  let calls = 0;
  const fn = async (...args: Args) => (calls++ ? work(...args) : Promise.reject(httpError(503)));
  return Object.defineProperty(fn, 'name', { value: name });
}

let polls = 0;
const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const refreshToken = Object.assign(async (): Promise<string> => (refreshToken.calls++, 'fresh'), {
  calls: 0 as number,
});
const world = {
  baseUrl,
  urls: [1, 2, 3].map((id) => `${baseUrl}/users/${id}`),
  fetchUser: flaky('fetchUser', (id: number) => ({ id, name: 'Ada' })),
  fetchPrices: (): Promise<number[]> => Promise.reject(httpError(503)),
  chargeCard: (cents: number): Promise<number> => Promise.reject(Object.assign(httpError(500), { cents })),
  listOrders: async (token: string) => (token === 'fresh' ? ['tea'] : Promise.reject(httpError(401))),
  refreshToken,
  providers: [],
  renewToken: async (expired: string) => expired.replace('stale', 'fresh'),
  writeBatch: async (items: string[]) => ({ unprocessed: items.slice(1) }),
  listenUntilClosed: flaky('listenUntilClosed', (signal: AbortSignal) => signal.aborted),
  isExpired: (error: unknown) => (error as { status?: number } | undefined)?.status === 401,
  getJob: async (id: string) => ({ id, state: ++polls < 3 ? 'pending' : 'done' }),
  async *readEvents(after: number) {
    yield { id: after + 1 };
    if (after < 2) throw httpError(503);
  },
  /** What a line that ends in `// => value` becomes. */
  assertResult: (actual: unknown, expected: unknown) => deepStrictEqual(actual, expected),
};
Object.assign(globalThis, world);
process.env.OPENAI_BASE_URL = world.baseUrl;
process.env.OPENAI_API_KEY = 'none';

declare global {
  const baseUrl: string;
  const fetchUser: typeof world.fetchUser;
  const fetchPrices: typeof world.fetchPrices;
  const chargeCard: typeof world.chargeCard;
  const listOrders: typeof world.listOrders;
  const urls: string[];
  const providers: { complete(prompt: string, signal: AbortSignal): Promise<string> }[];
  const renewToken: typeof world.renewToken;
  const writeBatch: typeof world.writeBatch;
  const listenUntilClosed: typeof world.listenUntilClosed;
  const refreshToken: typeof world.refreshToken;
  const isExpired: typeof world.isExpired;
  const getJob: typeof world.getJob;
  const readEvents: typeof world.readEvents;
  const assertResult: typeof world.assertResult;
}
