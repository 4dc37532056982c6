import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inNode } from './support/in-node.js';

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

for (const [client, failure] of [
  ['fetch', 'two large bodies'],
  ['axios', 'two large bodies'],
  ...Object.keys(clients).map((client) => [client, 'two dropped connections']),
]) {
  test(`with ${client}, 2,000 calls on one signal that each throw away ${failure} leave sockets and heap flat`, async () => {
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
    assert.deepEqual([result.requests, result.listeners], [7500, 0]);
    assert.ok(result.mostSockets < 10, `${result.mostSockets} sockets`);
    // Keeping one run or one response per call would take several times this.
    assert.ok(result.growth < 2_000_000, `${result.growth} bytes`);
  });
}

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
  assert.equal(name, 'AbortError');
});

test('no plugin grows with the number of calls, or keeps the process alive', async () => {
  const growth = await inNode(`
    import nthchance, { bulkhead, circuitBreaker, hedge, retryBudget, throttle } from 'nthchance';
    const breaker = circuitBreaker({ failureRate: 0.9, cooldown: 3_600_000 });
    const use = [throttle({ rate: 1e9, per: 10 }), retryBudget(), breaker, bulkhead({ limit: 2, queue: 9 }), hedge({ delay: 3_600_000 })];
    let attempts = 0;
    const call = nthchance(async () => { if (++attempts % 10 === 0) throw 'blip'; }).with({ backoff: 0, use });
    const run = async (calls) => { for (; calls; calls -= 5) await Promise.allSettled([1, 2, 3, 4, 5].map(call)); return heap(); };
    const before = await run(20_000);
    console.log((await run(100_000)) - before);
    breaker.open();
  `);
  // Compiled code makes the heap vary by some 300 kB. One object kept for each call would exceed this limit.
  assert.ok(growth < 800_000, `${growth} bytes`);
});

test('a million different keys leave memory flat', async () => {
  const growth = await inNode(`
    import nthchance, { circuitBreaker, perKey, throttle } from 'nthchance';
    let key = 0;
    const call = nthchance(async () => 1).with({ use: [perKey(() => [circuitBreaker(), throttle()], { key: () => 'key ' + key++ })] });
    const run = async (calls) => { while (calls--) await call(); return heap(); };
    const before = await run(50_000);
    console.log((await run(1_000_000)) - before);
  `);
  assert.ok(growth < 1_000_000, `${growth} bytes`);
});

for (const [name, upload] of Object.entries({
  bytes: `retryFetch()(url, { method: 'PUT', body: bytes })`,
  strings: `retryFetch({ attemptTimeout: 60_000 })(url, { method: 'PUT', body: bytes.toString() })`,
  Requests: `retryFetch()(new Request(url, { method: 'PUT', body: bytes }))`,
  'bytes through axios': `api.put(url, bytes)`,
})) {
  test(`twenty kept responses to uploads of ${name} keep none of our copies`, async () => {
    const growth = await inNode(`
      import { once } from 'node:events';
      import { createServer } from 'node:http';
      import axios from 'axios';
      import { retryFetch } from 'nthchance';
      import { retryAxios } from 'nthchance/axios';
      let requests = 0;
      const server = createServer((request, response) => request.resume().on('end', () => response.writeHead(++requests % 2 ? 429 : 200).end()));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const url = 'http://127.0.0.1:' + server.address().port;
      const api = axios.create({ proxy: false });
      retryAxios(api);
      const bytes = Buffer.alloc(8e6, 'x');
      const size = async () => { await heap(); const { heapUsed, external } = process.memoryUsage(); return heapUsed + external; };
      const before = await size();
      const kept = [];
      while (kept.length < 20) kept.push(await ${upload});
      // Node's own fetch keeps a request until its response has been read.
      for (const response of kept) await response.text?.();
      console.log((await size()) - before + kept.length);
      server.close().closeAllConnections();
    `);
    assert.ok(growth < 30_000_000, `${growth} bytes`);
  });
}

test('with unref, neither a wait, a deadline nor a hold keeps the process alive', async () => {
  const attempts = await inNode(`
    import nthchance, { throttle } from 'nthchance';
    let attempts = 0;
    const fail = () => Promise.reject(attempts++);
    const hour = 3_600_000;
    nthchance(fail).with({ backoff: 9000, deadline: hour, unref: true })();
    const held = nthchance(() => attempts++).with({ unref: true, use: [throttle({ rate: 1, per: hour })] });
    held(), held();
    process.on('exit', () => console.log(attempts));
  `);
  assert.equal(attempts, 2);
});
