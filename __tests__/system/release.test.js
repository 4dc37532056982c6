import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { root } from './support/paths.js';

const exec = (command, args, options) => promisify(execFile)(command, args, { timeout: 100_000, ...options });

// A repository with the project's configuration, and none of the CI or git settings of this machine.
const folder = mkdtempSync(join(tmpdir(), 'nthchance-release-'));
const cwd = join(folder, 'work');
const remote = join(folder, 'remote.git');
const env = { PATH: process.env.PATH, HOME: folder };
const git = (...args) =>
  exec('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', ...args], { cwd, env });
const commit = (message) => git('commit', '--allow-empty', '-m', message);

before(async () => {
  for (const file of ['package.json', '.releaserc', '.commitlintrc.json', '.husky/commit-msg']) {
    cpSync(join(root, file), join(cwd, file));
  }
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'));
  await git('init', '--bare', '-b', 'main', remote);
  await git('init', '-b', 'main');
  await git('remote', 'add', 'origin', `file://${remote}`);
  await exec('npx', ['husky'], { cwd, env });
  await commit('feat: start');
});
after(() => rmSync(folder, { recursive: true }));

test('the commit-msg hook rejects a malformed message', async () => {
  await assert.rejects(commit('did some things'), { stderr: /type may not be empty/ });
});

test('a dry run of semantic-release makes `feat!:` a major release', async () => {
  await git('tag', 'v1.2.3');
  await commit('feat!: break something');
  await git('push', '--tags', 'origin', 'main');
  const { stdout } = await exec('npm', ['run', 'release', '--', '--dry-run', '--no-ci'], { cwd, env });
  assert.match(stdout, /The next release version is 2\.0\.0/);
  assert.match(stdout, /BREAKING CHANGES/);
});
