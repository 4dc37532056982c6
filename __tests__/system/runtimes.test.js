import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { chromium } from 'playwright-core';
import { expected } from './support/checks.js';
import { onPath, scratch, system } from './support/paths.js';
import { freePort } from './support/ports.js';

const checks = join(system, 'support/checks.js');
const bundled = () =>
  buildSync({ entryPoints: [checks], bundle: true, format: 'esm', write: false }).outputFiles[0].text;
const installed = (path) => join(system, 'node_modules', path);

/** A path under /flaky answers 503 twice, and then with the body that it was sent. One under /cut is cut short once. */
async function startServer(context) {
  const visits = new Map();
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    if (url === '/') {
      return response.writeHead(200, { 'content-type': 'text/html' }).end('<title>checks</title>');
    }
    if (url === '/checks.js') {
      return response.writeHead(200, { 'content-type': 'text/javascript' }).end(bundled());
    }
    if (url === '/endless') return response.writeHead(200, { 'content-type': 'application/json' }).write('[');
    if (url === '/drip') {
      response.writeHead(200, { 'content-type': 'application/json' });
      for (let drop = 0; drop < 6; drop++, await sleep(100)) response.write('.');
      return response.end();
    }
    if (url.startsWith('/cut')) {
      response.writeHead(200, { 'content-type': 'application/json', 'content-length': 5 });
      if (visits.has(url)) return response.end('whole');
      visits.set(url, 1);
      return response.write('wh', () => setTimeout(() => response.destroy(), 30));
    }
    if (!url.startsWith('/flaky')) return;
    const body = await buffer(request);
    visits.set(url, (visits.get(url) ?? 0) + 1);
    if (visits.get(url) < 3) return response.writeHead(503).end('busy');
    if (!url.endsWith('form')) return response.end(body);
    response.end(
      await new Response(body, { headers })
        .formData()
        .then((form) => String(new URLSearchParams(form)), String),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close().closeAllConnections());
  return {
    server: `http://127.0.0.1:${server.address().port}`,
    closed: `http://127.0.0.1:${await freePort()}`,
  };
}

const report = (urls) =>
  `console.log('RESULTS ' + JSON.stringify(await runChecks(${JSON.stringify(urls)})));`;

async function resultsOf(program, args) {
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const { stdout, stderr } = await promisify(execFile)(program, args, { cwd: system, env, timeout: 60_000 });
  return JSON.parse(/RESULTS (.*)/.exec(stdout + stderr)[1]);
}

/** For runtimes that find the package in node_modules themselves. */
const script =
  (program, ...flags) =>
  (urls, source = `import { runChecks } from '../support/checks.js';\n${report(urls)}`) => {
    const file = join(scratch, 'main.js');
    writeFileSync(file, source);
    return resultsOf(program, [...flags, file]);
  };

const runtimes = {
  'Node 20': script(installed('node20/bin/node')),
  'Node 22': script(installed('node22/bin/node')),
  'Node 24': script(installed('node24/bin/node')),
  Bun: script(installed('.bin/bun')),
  Deno: script(installed('.bin/deno'), 'run', '--allow-net=127.0.0.1', '--no-lock'),

  'workerd without Node compatibility'(urls) {
    const main = `import { runChecks } from 'checks.js';
      export default { async test() {
        if (typeof process !== 'undefined') throw new Error('Node compatibility is on');
        ${report(urls)}
      } };`;
    writeFileSync(join(scratch, 'checks.js'), bundled());
    writeFileSync(join(scratch, 'worker.js'), main);
    writeFileSync(
      join(scratch, 'worker.capnp'),
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (services = [
        (name = "checks", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js"), (name = "checks.js", esModule = embed "checks.js")],
          compatibilityDate = "2025-09-01",
        )),
        (name = "internet", network = (allow = ["127.0.0.1/32"])),
      ]);`,
    );
    return resultsOf(installed('.bin/workerd'), ['test', join(scratch, 'worker.capnp')]);
  },

  async Chromium(urls) {
    const browser = await chromium.launch({ executablePath: onPath('chromium'), args: ['--disable-quic'] });
    try {
      const page = await browser.newPage();
      await page.goto(urls.server);
      return await page.evaluate(async (given) => (await import('/checks.js')).runChecks(given), urls);
    } finally {
      await browser.close();
    }
  },
};

for (const [name, run] of Object.entries(runtimes)) {
  test(`the packed package behaves the same in ${name}`, { timeout: 120_000 }, async (context) => {
    assert.deepEqual(await run(await startServer(context)), expected);
  });
}

for (const name of ['Node 20', 'Node 22', 'Node 24', 'Bun', 'Deno']) {
  test(`with unref, a wait does not keep ${name} alive`, async () => {
    const source = `import { retry } from 'nthchance';
      retry(() => Promise.reject('down'), { backoff: 9000, unref: true, onRetry: () => console.log('RESULTS "waiting"') });`;
    assert.equal(await runtimes[name](undefined, source), 'waiting');
  });
}
