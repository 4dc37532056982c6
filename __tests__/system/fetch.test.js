import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { http, HttpResponse } from 'msw';
import { setupServer } from 'msw/node';
import nodeFetch, { Request as NodeRequest } from 'node-fetch';
import { retryFetch } from 'nthchance';
import { chromium } from 'playwright-core';
import { Agent, fetch as undiciFetch } from 'undici';
import { expected } from './support/global-fetches.js';
import { onPath, system } from './support/paths.js';
import { httpWire } from './support/wires.js';

const quick = { delayMultiplier: 1 };

for (const node of ['node20', 'node22', 'node24']) {
  test(`in ${node}, retryFetch does what fetch does with every form of input and init`, async () => {
    const program = join(system, 'node_modules', node, 'bin/node');
    const { stdout } = await promisify(execFile)(program, [join(system, 'support/fetch-forms.js')], {
      timeout: 60_000,
    });
    assert.ok(Number(stdout) > 200, stdout);
  });
}

async function setUp(context, answer = () => 'real') {
  const wire = await httpWire(answer);
  const original = globalThis.fetch;
  context.after(() => ((globalThis.fetch = original), wire.stop()));
  return wire;
}

function startMock(context, url) {
  const statuses = [503, 200];
  const mock = setupServer(
    http.get(`${url}/mocked`, () => HttpResponse.json('mocked', { status: statuses.shift() })),
  );
  mock.listen({ onUnhandledRequest: 'bypass' });
  return mock;
}

test('made before msw starts, it retries through the mock, and afterwards reaches the server again', async (context) => {
  const wire = await setUp(context);
  const send = retryFetch(quick);
  const mock = startMock(context, wire.url);
  const mocked = await send(`${wire.url}/mocked`)
    .then((response) => response.json())
    .finally(() => mock.close());
  assert.deepEqual(
    [mocked, wire.sent, await (await send(`${wire.url}/mocked`)).json()],
    ['mocked', ['GET /mocked '], 'real'],
  );
});

const wrappers = {
  msw: (context, url) => startMock(context, url),
  'a wrapper that passes its arguments on': () => {
    const inner = fetch;
    globalThis.fetch = (...args) => inner(...args);
  },
  'a wrapper that builds the request anew, later': () => {
    const inner = fetch;
    globalThis.fetch = async (...args) => (await new Promise(setImmediate), inner(new Request(...args)));
  },
  'another retrying fetch': () => void (globalThis.fetch = retryFetch(quick)),
};
for (const [name, wrap] of Object.entries(wrappers)) {
  test(
    `as the global fetch under ${name}, it neither recurses nor multiplies`,
    { timeout: 10_000 },
    async (context) => {
      const wire = await setUp(context, (request, response) => response.writeHead(503).end());
      const earlier = retryFetch(quick);
      globalThis.fetch = retryFetch(quick);
      const wrapper = wrap(context, wire.url);
      try {
        for (const send of [fetch, fetch, earlier, retryFetch(quick)]) {
          wire.sent = [];
          assert.deepEqual([(await send(wire.url)).status, wire.sent.length], [503, 3]);
        }
      } finally {
        wrapper?.close();
      }
    },
  );
}

test('beside a global fetch that calls it, msw is obeyed before and after it lets a request by', async (context) => {
  const wire = await setUp(context);
  const send = retryFetch(quick);
  globalThis.fetch = async (input, init) => {
    const request = new Request(input, init);
    return await send(request.url.replace(/:\d+/, '$&/v1'), { method: request.method });
  };
  const mock = setupServer(http.get(`${wire.url}/mocked`, () => HttpResponse.json('mocked')));
  mock.listen({ onUnhandledRequest: 'bypass' });
  const answers = [];
  try {
    for (const [call, path] of [
      [send, 'mocked'],
      [fetch, 'a'],
      [send, 'mocked'],
      [send, 'b'],
      [send, 'mocked'],
    ]) {
      answers.push(await (await call(`${wire.url}/${path}`)).json());
    }
  } finally {
    mock.close();
  }
  assert.deepEqual(answers, ['mocked', 'real', 'mocked', 'real', 'mocked']);
  assert.deepEqual(wire.sent, ['GET /v1/a ', 'GET /b ']);
});

test("an msw handler's own requests through it are mocked too", async (context) => {
  const wire = await setUp(context);
  const send = retryFetch(quick);
  const mock = setupServer(
    http.get(`${wire.url}/inner`, () => HttpResponse.json('mocked')),
    http.get(`${wire.url}/outer`, async () => await send(`${wire.url}/inner`)),
  );
  mock.listen({ onUnhandledRequest: 'bypass' });
  try {
    for (const call of [fetch, send]) assert.equal(await (await call(`${wire.url}/outer`)).json(), 'mocked');
  } finally {
    mock.close();
  }
});

const checks = join(system, 'support/global-fetches.js');
const inProgram =
  (program, ...flags) =>
  async (url) => {
    const source = `import(${JSON.stringify(checks)}).then((checks) => checks.callThroughWrappers('${url}'))
      .then((results) => console.log(JSON.stringify(results)))`;
    const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
    const path = join(system, 'node_modules', program);
    return JSON.parse(
      (await promisify(execFile)(path, [...flags, source], { cwd: system, env, timeout: 30_000 })).stdout,
    );
  };
const runtimes = {
  'Node 24': inProgram('node24/bin/node', '-e'),
  Bun: inProgram('.bin/bun', '-e'),
  Deno: inProgram('.bin/deno', 'eval', '--no-lock'),
  async Chromium(url) {
    const { outputFiles } = buildSync({
      entryPoints: [checks],
      bundle: true,
      globalName: 'checks',
      write: false,
    });
    const browser = await chromium.launch({ executablePath: onPath('chromium') });
    try {
      const page = await browser.newPage();
      await page.goto(url);
      return await page.evaluate(`${outputFiles[0].text}; checks.callThroughWrappers('${url}')`);
    } finally {
      await browser.close();
    }
  },
};
for (const [name, run] of Object.entries(runtimes)) {
  test(
    `in ${name}, a global fetch may call it, and a mock is obeyed`,
    { timeout: 60_000 },
    async (context) => {
      const wire = await setUp(context, (request) => request.url);
      assert.deepEqual(await run(wire.url), expected);
    },
  );
}

test('around node-fetch it prints no warning, and keeps its Request and its Node stream', async (context) => {
  const wire = await setUp(context, (request) => request.text);
  const warnings = [];
  process.on('warning', (warning) => warnings.push(warning.message));
  for (const options of [{}, { readBody: true }, { idleTimeout: 1000 }]) {
    wire.failNext = true;
    const response = await retryFetch(
      { ...quick, ...options },
      nodeFetch,
    )(new NodeRequest(wire.url, { method: 'PUT', body: 'sent' }));
    assert.deepEqual(
      [typeof response.body.pipe, response.url, await response.json()],
      ['function', `${wire.url}/`, 'sent'],
    );
  }
  await new Promise(setImmediate);
  assert.deepEqual(warnings, []);
});

test('an inherited dispatcher is used for every attempt', async (context) => {
  const wire = await setUp(context);
  let dispatched = 0;
  const dispatcher = new Agent().compose(
    (dispatch) =>
      (...args) => (dispatched++, dispatch(...args)),
  );
  context.after(() => dispatcher.close());
  class Init {
    get dispatcher() {
      return dispatcher;
    }
  }
  for (const init of [Object.create({ dispatcher }), new Init()]) {
    wire.failNext = true;
    await (await retryFetch(quick, undiciFetch)(wire.url, init)).text();
  }
  assert.equal(dispatched, 4);
});
