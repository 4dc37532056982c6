// The code of docs/recipes.md, taken from the page and run against servers that fail.
import assert from 'node:assert/strict';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import express from 'express';
import ts from 'typescript';
import { blocksOf } from '../docs/examples.js';
import { root, scratch } from './support/paths.js';
import { startPostgres } from './support/postgres-server.js';
import { serve } from './support/serve.js';

const sections = readFileSync(join(root, 'docs/recipes.md'), 'utf8').split(/^## /m);
const folder = mkdtempSync(join(scratch, 'recipes-'));

/** Imports a recipe. `names` are what it takes for granted, and `edits` shorten its times. */
async function load(heading, names = {}, edits = {}) {
  let [code] = blocksOf(sections.find((section) => section.startsWith(`${heading}\n`)));
  for (const [from, to] of Object.entries(edits)) {
    assert.ok(code.includes(from), `the recipe no longer has "${from}"`);
    code = code.replace(from, to);
  }
  const id = randomUUID();
  globalThis[id] = names;
  const source = `const { ${Object.keys(names)} } = globalThis['${id}'];\n${code}`;
  const compilerOptions = {
    target: 'ES2022',
    module: 'ESNext',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const file = join(folder, `${id}.js`);
  writeFileSync(file, ts.transpileModule(source, { compilerOptions }).outputText);
  return await import(file);
}

async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    assert.ok(tries < 2000, `still false: ${condition}`);
    await sleep(5);
  }
}

const userFetcher = (url) => async (id) => {
  const response = await fetch(`${url}/${id}`);
  const text = await response.text();
  if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), { response });
  return text;
};

test('a NestJS service retries, and all its calls share the breaker of their own app', async (context) => {
  let statuses = [];
  const { url, requests } = await serve(context, (_, response) =>
    response.writeHead(statuses.shift() ?? 200).end('Ada'),
  );
  const { UsersModule, UsersService } = await load(
    'A NestJS service',
    { fetchUser: userFetcher(url) },
    { '...transient,': '...transient, backoff: 1,' },
  );
  const [app, otherApp] = await Promise.all(
    [1, 2].map(() => NestFactory.createApplicationContext(UsersModule, { logger: false })),
  );
  context.after(() => Promise.all([app.close(), otherApp.close()]));
  const users = app.get(UsersService);

  statuses = [503];
  assert.equal(await users.get(1), 'Ada');
  statuses = Array(6).fill(404);
  while (statuses.length) await assert.rejects(users.get(2), /HTTP 404/);
  assert.equal(app.get('USERS_BREAKER').state, 'closed');

  requests.length = 0;
  statuses = Array(5).fill(503);
  await assert.rejects(users.get(3), /HTTP 503/);
  await assert.rejects(users.get(4));
  await assert.rejects(users.get(5), { name: 'CircuitOpenError' });
  assert.equal(requests.length, 5);
  assert.equal(app.get('USERS_BREAKER').state, 'open');
  assert.equal(await otherApp.get(UsersService).get(6), 'Ada');
});

test('a progress line shows a pause, counts failures, and stops with the batch', async (context) => {
  let reopens;
  const { url } = await serve(context, (request, response, number) => {
    if (number === 5) reopens = Date.now() + 2000;
    if (Date.now() < reopens) response.writeHead(429, { 'retry-after': 2 }).end();
    else response.writeHead(request.url.endsWith('7') ? 404 : 200).end(request.url);
  });
  const written = [];
  const { getUsers } = await load('A progress line for a batch', {
    fetchUser: userFetcher(url),
    process: { stderr: { write: (text) => written.push(text) } },
  });

  const results = await getUsers([...Array(50).keys()]);
  await sleep(300);
  assert.deepEqual(
    results.map(({ value, reason }) => value ?? reason.message),
    results.map((_, id) => (id % 10 === 7 ? 'HTTP 404' : `/${id}`)),
  );
  assert.match(written.join(''), / [1-9]\d* held \(paused for [12] s\)/);
  assert.match(written.at(-2), /^\r45 done, 5 failed, 0 held \((free|limited)\)/);
  assert.equal(written.at(-1), '\n');
});

describe('a download', () => {
  const bytesOf = (seed, length) => createHash('shake256', { outputLength: length }).update(seed).digest();
  const [one, two] = [bytesOf('one', 3000), bytesOf('two', 3000)];

  // Each step answers one request, and gets the path of the partial file.
  const status = (code) => (_, response) => response.writeHead(code).end('no');
  const drop = (_, response) => response.destroy();
  /** Sends `bytes`, and cuts the connection once `onDisk` bytes of the file have been written. */
  const cut =
    (code, headers, bytes, onDisk = bytes.length) =>
    async (_, response, part) => {
      response.writeHead(code, headers).write(bytes);
      await until(() => existsSync(part) && statSync(part).size === onDisk);
      response.destroy();
    };
  const firstThird = (headers) => cut(200, { 'content-length': 3000, ...headers }, one.subarray(0, 1000));
  const rangeOf = (etag, first, last) => ({ etag, 'content-range': `bytes ${first}-${last}/3000` });
  const partial = (file, etag, first, last) => (_, response) =>
    response.writeHead(206, rangeOf(etag, first, last)).end(file.subarray(first, last + 1));
  const whole = (file, etag) => (_, response) => response.writeHead(200, { etag }).end(file);
  /** Express's own handling of `Range` and `If-Range`. */
  const real = (file, etag) => {
    const name = `${randomUUID()}.bin`;
    writeFileSync(join(folder, name), file);
    const app = express()
      .set('env', 'test')
      .use((_, response) => response.sendFile(name, { root: folder, headers: { etag } }));
    return (request, response) => app(request, response);
  };

  async function start(context, steps, timeout = '30_000') {
    const path = join(folder, randomUUID());
    writeFileSync(path, 'old');
    writeFileSync(`${path}.part`, 'left by a process that died');
    const { url, requests } = await serve(context, (request, response, number) =>
      steps[Math.min(number, steps.length - 1)](request, response, `${path}.part`),
    );
    const { download } = await load(
      'A download that resumes',
      {},
      { 'retries: 10,': 'retries: 10, backoff: 1,', 'idleTimeout: 30_000': `idleTimeout: ${timeout}` },
    );
    const starts = () => requests.map(({ headers }) => Number(/\d+/.exec(headers.range ?? '0')));
    return { path, starts, done: download(url, path) };
  }

  const begun = firstThird({ etag: '"1"' });
  const cases = {
    'goes on from each cut, through a 503 and a dropped request': [
      [
        begun,
        status(503),
        drop,
        cut(206, rangeOf('"1"', 1000, 2999), one.subarray(1000, 2500), 2500),
        real(one, '"1"'),
      ],
      [0, 1000, 1000, 1000, 2500],
    ],
    'starts over when the file has changed': [[begun, real(two, '"2"')], [0, 1000], two],
    'goes on in the new file after a change': [
      [begun, cut(200, { etag: '"2"' }, two.subarray(0, 500)), real(two, '"2"')],
      [0, 1000, 500],
      two,
    ],
    'notices a change though the server ignores If-Range': [
      [begun, partial(two, '"2"', 1000, 2999), real(two, '"2"')],
      [0, 1000, 0],
      two,
    ],
    'starts over when the server ignores Range': [
      [begun, whole(one, '"1"')],
      [0, 1000],
    ],
    'starts over after a range with the wrong start': [
      [begun, partial(one, '"1"', 512, 2999), real(one, '"1"')],
      [0, 1000, 0],
    ],
    'goes on after a range that stops short': [
      [begun, partial(one, '"1"', 1000, 1999), real(one, '"1"')],
      [0, 1000, 2000],
    ],
    'goes on after a cut that looks like the end, as the range had no Content-Length': [
      [
        begun,
        ({ socket }) => {
          socket.write('HTTP/1.1 206 OK\r\netag: "1"\r\ncontent-range: bytes 1000-2999/3000\r\n\r\n');
          socket.end(one.subarray(1000, 1500));
        },
        real(one, '"1"'),
      ],
      [0, 1000, 1500],
    ],
    'recovers from a cut after the last byte': [
      [cut(200, { etag: '"1"' }, one), real(one, '"1"')],
      [0, 3000, 0],
    ],
    'does not resume without an ETag': [[firstThird({}), real(two, '"2"')], [0, 0], two],
    'does not resume on a weak ETag': [[firstThird({ etag: 'W/"1"' }), real(two, 'W/"1"')], [0, 0], two],
    'does not resume a body that came compressed': [
      [cut(200, { etag: '"1"', 'content-encoding': 'gzip' }, gzipSync(one), 3000), real(one, '"1"')],
      [0, 0],
    ],
    'takes an empty file': [[real(Buffer.alloc(0), '"0"')], [0], Buffer.alloc(0)],
  };
  for (const [name, [steps, expectedStarts, expected = one]] of Object.entries(cases)) {
    test(name, async (context) => {
      const { path, starts, done } = await start(context, steps);
      await done;
      assert.deepEqual(readFileSync(path), expected);
      assert.deepEqual(starts(), expectedStarts);
      assert.equal(existsSync(`${path}.part`), false);
    });
  }

  test('goes on after a stall', async (context) => {
    const stall = (_, response) => response.writeHead(200, { etag: '"1"' }).write(one.subarray(0, 1000));
    const { path, starts, done } = await start(context, [stall, real(one, '"1"')], 500);
    await done;
    assert.deepEqual(readFileSync(path), one);
    assert.deepEqual(starts().slice(0, 2), [0, 1000]);
  });

  for (const [name, steps, error, requests] of [
    ['a file that has gone', [begun, status(404)], /HTTP 404/, 2],
    ['a server that stays down', [begun, status(503)], /HTTP 503/, 11],
    ['a range that nobody asked for', [begun, partial(two, '"2"', 0, 999)], /HTTP 206/, 3],
  ]) {
    test(`gives up on ${name}, and keeps the old file`, async (context) => {
      const { path, starts, done } = await start(context, steps);
      await assert.rejects(done, error);
      assert.equal(starts().length, requests);
      assert.equal(readFileSync(path, 'utf8'), 'old');
    });
  }
});

test('a call fails over after any error, and skips a provider whose breaker is open', async (context) => {
  const errors = [Object.assign(new Error(), { status: 429, code: 'insufficient_quota' })];
  const down = context.mock.fn(() => Promise.reject(errors.shift() ?? new Error('HTTP 503')));
  const spare = async (prompt) => prompt || Promise.reject(new Error('no prompt'));
  const providers = [{ complete: down }, { complete: spare }];
  const { ask } = await load('Fail over to the next provider', { providers });

  for (let call = 0; call < 10; call++) assert.equal(await ask('hello', 0), 'hello');
  // An empty account does not count against the breaker.
  assert.equal(down.mock.callCount(), 1 + 5);
  await assert.rejects(ask('', 0), /no prompt/);
  assert.equal(ask.executions.length, 2);
});

test('a batch sends only what is left, and rejects if some is never written', async () => {
  async function write(...answers) {
    const sent = [];
    const writeBatch = async (items) => {
      const answer = answers[sent.push(items.join('')) - 1];
      return answer instanceof Error ? Promise.reject(answer) : answer;
    };
    const edits = { '...transient,': '...transient, backoff: 1,' };
    const { writeAll } = await load('Retry only what is left of a batch', { writeBatch }, edits);
    return [await writeAll([...'abcd']).then(() => 'written', String), ...sent];
  }
  const left = (items) => ({ unprocessed: [...items] });

  assert.deepEqual(await write({}), ['written', 'abcd']);
  assert.deepEqual(await write(left('cd'), new Error('HTTP 503'), left('')), ['written', 'abcd', 'cd', 'cd']);
  assert.deepEqual(await write(left('bcd'), left('cd'), left('d')), [
    'Error: not written: d',
    'abcd',
    'bcd',
    'cd',
  ]);
  assert.deepEqual(await write(new Error('HTTP 400')), ['Error: HTTP 400', 'abcd']);
});

test('calls share one refresh of a token, and a failed refresh is not kept', async () => {
  let refreshes = 0;
  const refreshToken = async () => (++refreshes === 1 ? Promise.reject(new Error('down')) : 'fresh');
  const { renewToken } = await load('Refresh a token once for many calls', { refreshToken });
  const renewAll = () => Promise.all([1, 2, 3].map(() => renewToken('stale').catch(String)));

  assert.deepEqual(await renewAll(), Array(3).fill('Error: down'));
  assert.deepEqual(await renewAll(), Array(3).fill('fresh'));
  assert.deepEqual(await renewAll(), Array(3).fill('fresh'));
  assert.equal(refreshes, 2);
});

test('a transaction is repeated after a conflict, and not after a lost connection', async (context) => {
  const postgres = await startPostgres();
  const { pool, deposit } = await load('A transaction, and a pooled connection', {
    process: { env: { DATABASE_URL: postgres.url } },
    console: { error() {} },
  });
  context.after(() => pool.end().finally(postgres.stop));
  await pool.query('create table account as select 0 as cents');

  /** Starts a deposit, and calls `meanwhile` with its process id once it waits for another transaction's lock. */
  async function depositBehindLock(meanwhile) {
    const other = await pool.connect();
    await other.query('begin; update account set cents = cents + 100');
    const run = deposit.start(1);
    const settled = Promise.allSettled([run.result]);
    const waiting = async () => (await pool.query('select pid from pg_locks where not granted')).rows[0];
    await until(waiting);
    await meanwhile?.((await waiting()).pid);
    await other.query('commit');
    other.release();
    const [{ status }] = await settled;
    return [status, run.attempt, (await pool.query('select cents from account')).rows[0].cents];
  }

  assert.deepEqual(await depositBehindLock(), ['fulfilled', 2, 101]);
  const kill = (pid) => pool.query('select pg_terminate_backend($1, 5000)', [pid]);
  assert.deepEqual(await depositBehindLock(kill), ['rejected', 1, 201]);
  assert.equal(pool.idleCount, pool.totalCount);
});

test('an event stream goes on from its last whole event, obeys a hint, and ends at a 401 or a 204', async (context) => {
  const { url, requests } = await serve(context, (request, response, number) => {
    const next = Number(request.headers['last-event-id']) + 1;
    const event = `: hello\n\nid: ${next}\ndata: news\n\n`;
    if (number === 0) response.write(`${event}id: 2\ndata: ne`, () => response.socket.end());
    else if (number === 1) response.writeHead(503, { 'retry-after': 1 }).end();
    else if (number === 5) response.writeHead(204).end();
    else if (number === 4) response.writeHead(401).end();
    else response.end(event);
  });
  const { events } = await load(
    'An event stream that reconnects',
    { baseUrl: url },
    { "jitter: 'equal'": 'backoff: 1' },
  );

  const seen = [];
  const started = performance.now();
  await assert.rejects(async () => {
    for await (const event of events('0')) assert.ok(seen.push(event) <= 3);
  }, /HTTP 401/);
  assert.deepEqual(
    seen,
    ['1', '2', '3'].map((id) => ({ id, data: 'news' })),
  );
  assert.deepEqual(
    requests.map(({ headers }) => headers['last-event-id']),
    ['0', '1', '1', '2', '3'],
  );
  assert.ok(performance.now() - started > 990);
  for await (const event of events('3')) assert.fail(event.id);
});
