import assert from 'node:assert/strict';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { root, scratch } from './paths.js';

/** Starts a process, and gives the function that sends it a command of `fleet-member.js`. */
export async function startMember(library, port, skew = 0, ...release) {
  const child = fork(new URL('fleet-member.js', import.meta.url), [library, port, skew, ...release]);
  const died = once(child, 'exit').then(([code]) =>
    Promise.reject(new Error(`a member exited with ${code}`)),
  );
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0].result;
  await answer();
  return Object.assign((...command) => (child.send(command), answer()), { stop: () => child.kill() });
}

/** Waits until every member answers `command` with `expected`, and gives how long that took. */
export async function untilAll(members, command, expected, limit) {
  const start = performance.now();
  for (;;) {
    const answers = await Promise.all(members.map((member) => member(command)));
    const took = performance.now() - start;
    assert.ok(took < limit, `after ${limit} ms, ${command} gives ${answers}`);
    if (answers.every((answer) => answer === expected)) return took;
    await sleep(10);
  }
}

export const sum = (results, field) => results.reduce((total, result) => total + result[field], 0);

/** Builds the first release that wrote Redis keys, from git's history, and gives its path. */
export function buildFirstRelease() {
  const folder = join(scratch, 'first-release');
  mkdirSync(folder, { recursive: true });
  try {
    const input = execFileSync('git', ['archive', 'b588ee1', 'src'], { cwd: root, stdio: 'pipe' });
    execFileSync('tar', ['-x'], { cwd: folder, input });
  } catch (cause) {
    throw new Error('This test needs commit b588ee1. In a shallow clone, run: git fetch --unshallow', {
      cause,
    });
  }
  const contents = "export * from './src/index'; export * from './src/adapters/redis';";
  const outfile = join(folder, 'index.js');
  buildSync({
    stdin: { contents, resolveDir: folder },
    bundle: true,
    format: 'esm',
    target: 'es2022',
    outfile,
  });
  return outfile;
}
