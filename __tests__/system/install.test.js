import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { root, tarball } from './support/paths.js';

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe', timeout: 600_000 });

/** A repository with the files of the working tree, so that changes count before they are committed. */
function repositoryIn(folder) {
  const files = run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file));
  }
  run(folder, 'git', 'init');
  run(folder, 'git', 'add', '.');
  run(
    folder,
    'git',
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-m',
    'feat: all',
  );
  return `git+file://${folder}`;
}

const sources = {
  'a tarball': () => tarball,
  'a git URL': (folder) => repositoryIn(join(folder, 'repository')),
};

const use = `nthchance.abortable(({ number }) => (number < 3 ? Promise.reject() : number)).with({ backoff: 0 })()
  .then((result) => console.log(result, typeof redisStore));`;
const programs = {
  'main.mjs': `import nthchance from 'nthchance'; import { redisStore } from 'nthchance/redis'; ${use}`,
  'main.cjs': `const { nthchance } = require('nthchance'); const { redisStore } = require('nthchance/redis'); ${use}`,
};

for (const [name, source] of Object.entries(sources)) {
  test(`installed from ${name}, it brings nothing else, and works by import and by require`, (context) => {
    const folder = mkdtempSync(join(tmpdir(), 'nthchance-install-'));
    context.after(() => rmSync(folder, { recursive: true }));
    const project = join(folder, 'project');
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    run(project, 'npm', 'install', '--prefer-offline', source(folder));

    assert.deepEqual(
      readdirSync(join(project, 'node_modules')).filter((entry) => !entry.startsWith('.')),
      ['nthchance'],
    );
    for (const [file, text] of Object.entries(programs)) {
      writeFileSync(join(project, file), text);
      assert.equal(run(project, process.execPath, file), '3 function\n');
    }
  });
}
