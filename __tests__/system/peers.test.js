// The package in projects that have old versions of its optional peers. The oldest BullMQ is also in jobs-faults.test.js.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, system, tarball } from './support/paths.js';

/** Gives the function that runs a program in a new project, which has the packages first and then ours. */
function projectWith(context, packages) {
  const cwd = mkdtempSync(join(tmpdir(), 'nthchance-peers-'));
  context.after(() => rmSync(cwd, { recursive: true }));
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe', timeout: 300_000 });
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  for (const specs of [packages, [tarball]]) {
    run('npm', 'install', '--save-exact', '--prefer-offline', '--ignore-scripts', '--no-audit', ...specs);
  }
  cpSync(join(system, 'support/oldest-peers.js'), join(cwd, 'oldest-peers.mjs'));
  return { cwd, node: (...args) => run(process.execPath, ...args) };
}

test('the oldest peers that we claim install, work and compile', (context) => {
  const { cwd, node } = projectWith(context, [
    'axios@1.5.0',
    'bullmq@5.0.0',
    '@opentelemetry/api@1.3.0',
    '@opentelemetry/sdk-trace-base@1.8.0',
  ]);
  assert.deepEqual(JSON.parse(node('oldest-peers.mjs')), {
    answer: 'sent',
    requests: ['GET /get', 'GET /get', 'GET /get', 'POST /post'],
    refusal: 503,
    spans: 6,
    attemptsCounted: 4,
    processor: 'function',
  });

  writeFileSync(
    join(cwd, 'typed.mts'),
    `import axios from 'axios';
    import { Worker } from 'bullmq';
    import { retryAxios } from 'nthchance/axios';
    import { retryJobs } from 'nthchance/bullmq';
    import { tracing } from 'nthchance/otel';
    retryAxios(axios.create(), { use: [tracing()] });
    void axios.get('/', { nthchance: false });
    new Worker<{ id: number }, number>('a', retryJobs((job) => job.data.id), { connection: {} });`,
  );
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022'];
  assert.equal(node(join(root, 'node_modules/typescript/bin/tsc'), ...flags, 'typed.mts'), '');
});

for (const packages of [
  ['axios@1.4.0', 'bullmq@4.18.3', '@opentelemetry/api@1.2.0'],
  ['axios@0.27.2', 'bullmq@1.91.1', '@opentelemetry/api@1.0.0'],
]) {
  test(`beside ${packages.join(', ')}, the core works, and each entry point says what it needs`, (context) => {
    const { node } = projectWith(context, packages);
    for (const load of ['require', 'await import']) {
      const source = `(async () => {
        console.log(await (${load}('nthchance')).retry(() => 'core'));
        for (const [entry, name] of [['axios', 'retryAxios'], ['bullmq', 'retryJobs'], ['otel', 'tracing']]) {
          const use = (${load}('nthchance/' + entry))[name];
          try { use(); } catch (error) { console.log(error.message); }
        }
      })()`;
      assert.deepEqual(node('-e', source).trim().split('\n'), [
        'core',
        'nthchance: retryAxios needs axios 1.5 or later, and an older one is installed',
        'nthchance: retryJobs needs bullmq 5.0 or later, and an older one is installed',
        'nthchance: tracing needs @opentelemetry/api 1.3 or later, and an older one is installed',
      ]);
    }
  });
}
