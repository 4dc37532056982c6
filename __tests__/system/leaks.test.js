import { inNode } from '../support/node';

const clients = {
  fetch: `
    const send = retryFetch({ backoff: 0 });
    const call = async (signal) => (await send(url, { signal })).text();`,
  axios: `
    const api = axios.create({ proxy: false, responseType: 'stream' });
    retryAxios(api, { backoff: 0 });
    const call = async (signal) => text((await api.get(url, { signal })).data);`,
  'axios in a plain wrapper': `
  const call = nthchance(() => axios.get(url, { proxy: false })).with({ backoff: 0, signal: (signal) => signal });`,
};

const failures = {
  'two large bodies': 'response.writeHead(503).end(large)',
  'two dropped connections': 'response.destroy()',
};

test.each([
  ['fetch', 'two large bodies'],
  ['axios', 'two large bodies'],
  ...Object.keys(clients).map((client) => [client, 'two dropped connections']),
])(
  'with %s, 2,000 calls on one signal that each throw away %s leave sockets and heap flat',
  async (client, failure) => {
    const result = await inNode(`
      import { getEventListeners, once } from 'node:events';
      import { createServer } from 'node:http';
      import { text } from 'node:stream/consumers';
      import axios from 'axios';
      import nthchance, { retryFetch } from 'nthchance';
      import { retryAxios } from 'nthchance/axios';

      const large = Buffer.alloc(512 * 1024);
      let requests = 0, sockets = 0, mostSockets = 0;
      const server = createServer((_, response) => (++requests % 3 ? ${failures[failure]} : response.end('ok')));
      server.on('connection', (socket) => {
        mostSockets = Math.max(mostSockets, ++sockets);
        socket.on('close', () => sockets--);
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const url = 'http://127.0.0.1:' + server.address().port;
      ${clients[client]}

      const { signal } = new AbortController();
      const run = async (calls) => { while (calls--) await call(signal); return heap(); };
      const before = await run(500);
      const growth = (await run(2000)) - before;
      console.log(JSON.stringify({ requests, mostSockets, growth, listeners: getEventListeners(signal, 'abort').length }));
      server.close().closeAllConnections();
    `);
    expect(result).toMatchObject({ requests: 7500, listeners: 0 });
    expect(result.mostSockets).toBeLessThan(10);
    // Keeping one run or one response per call would take several times this.
    expect(result.growth).toBeLessThan(2_000_000);
  },
  120_000,
);

test('a body stays abortable through garbage collection', async () => {
  const name = await inNode(`
    import { once } from 'node:events';
    import { createServer } from 'node:http';
    import { retryFetch } from 'nthchance';
    const server = createServer((_, response) => response.write('start'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const controller = new AbortController();
    const reading = retryFetch()('http://127.0.0.1:' + server.address().port, controller).then((response) => response.text());
    await once(server, 'request');
    await heap();
    await heap();
    controller.abort();
    console.log(JSON.stringify(await reading.catch((error) => error.name)));
    server.close().closeAllConnections();
  `);
  expect(name).toBe('AbortError');
});
