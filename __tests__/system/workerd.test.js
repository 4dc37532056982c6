// In workerd each request has a context of its own, and its timers and pending work end with it.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { scratch, system } from './support/paths.js';
import { freePort } from './support/ports.js';

/** Answers in 20 ms. `/hang` never does, `/down` is a 500, and `/busy` is a 429 for its first second. */
async function startUpstream(context) {
  const upstream = { active: 0, mostActive: 0 };
  let busyUntil;
  const server = createServer(async ({ url }, response) => {
    if (url === '/hang') return;
    if (url === '/down') return response.writeHead(500).end();
    if (url === '/busy' && Date.now() < (busyUntil ??= Date.now() + 1000)) {
      return response.writeHead(429, { 'retry-after': '1' }).end();
    }
    upstream.mostActive = Math.max(upstream.mostActive, ++upstream.active);
    await sleep(20);
    upstream.active--;
    response.end('ok');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close().closeAllConnections());
  return Object.assign(upstream, { url: `http://127.0.0.1:${server.address().port}` });
}

/** Gives `ask(client, path, leave?)`, which has the worker call the upstream, and gives the worker's answer. */
async function startWorker(context, upstream, compatibilityDate) {
  const port = await freePort();
  const entryPoints = [join(system, 'support/shared-plugins.js')];
  buildSync({ entryPoints, bundle: true, format: 'esm', outfile: join(scratch, 'shared-plugins.js') });
  writeFileSync(
    join(scratch, 'shared-plugins.capnp'),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "main.js", esModule = embed "shared-plugins.js")],
          compatibilityDate = "${compatibilityDate}",
        )),
        (name = "internet", network = (allow = ["127.0.0.1/32"])),
      ],
      sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")],
    );`,
  );
  const worker = spawn(
    join(system, 'node_modules/.bin/workerd'),
    ['serve', join(scratch, 'shared-plugins.capnp'), '--control-fd=3'],
    { stdio: ['ignore', 'ignore', 'pipe', 'pipe'] },
  );
  context.after(() => worker.kill('SIGKILL'));
  const complaints = text(worker.stderr);
  await Promise.race([
    once(worker.stdio[3], 'data'),
    complaints.then((said) => Promise.reject(new Error(`workerd did not start: ${said}`))),
  ]);
  return async (client, path = '/', leave = '') => {
    const query = new URLSearchParams({ client, url: upstream.url + path, leave });
    const response = await fetch(`http://127.0.0.1:${port}/?${query}`);
    return response.ok ? response.text() : `HTTP ${response.status}`;
  };
}

/** Before 2024-10-14, a promise that one request resolves goes on inside that request. */
function inWorkerd(name, check) {
  for (const date of ['2024-09-23', '2025-09-01']) {
    test(`in workerd as of ${date}, ${name}`, { timeout: 60_000 }, async (context) => {
      const upstream = await startUpstream(context);
      await check(await startWorker(context, upstream, date), upstream);
    });
  }
}

const many = (count, ask) => Promise.all(Array.from({ length: count }, ask));
const allOk = (count) => Array(count).fill('ok');

for (const [client, limit = Infinity] of [
  ['throttle-per-key'],
  ['known-rate'],
  ['concurrency', 1],
  ['bulkhead', 1],
  ['all', 2],
]) {
  inWorkerd(`30 concurrent requests share ${client}, and so do the next 30`, async (ask, upstream) => {
    assert.deepEqual(await many(30, () => ask(client)), allOk(30));
    assert.deepEqual(await many(30, () => ask(client)), allOk(30));
    assert.ok(upstream.mostActive <= limit, `${upstream.mostActive} at once`);
  });

  inWorkerd(`requests that end with their calls unfinished leave nothing in ${client}`, async (ask) => {
    await many(15, () => ask(client, '/hang', 'yes'));
    assert.deepEqual(await many(5, () => ask(client)), allOk(5));
  });
}

inWorkerd(
  'a pause ends for the calls that it holds, though the request that began it has gone',
  async (ask) => {
    const first = ask('throttle-per-key', '/busy');
    await sleep(200);
    await ask('throttle-per-key', '/busy', 'yes');
    assert.deepEqual([...(await many(10, () => ask('throttle-per-key', '/busy'))), await first], allOk(11));
  },
);

inWorkerd('a bulkhead without a queue gets back the slot of a request that has ended', async (ask) => {
  await ask('bulkhead-without-queue', '/hang', 'yes');
  await sleep(2500);
  assert.equal(await ask('bulkhead-without-queue'), 'ok');
});

inWorkerd("a breaker's probe whose request has ended makes way for another", async (ask) => {
  assert.equal(await ask('breaker', '/down'), 'Error: down');
  await sleep(200);
  await ask('breaker', '/hang', 'yes');
  await sleep(2500);
  assert.equal(await ask('breaker'), 'true');
});
