import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { system } from './paths.js';

/**
 * Runs a module in a process of its own, and parses the JSON that it prints. The process must end by itself, with no
 * warning and no unhandled rejection. `heap()` gives its live bytes.
 */
export async function inNode(source) {
  const args = ['--expose-gc', '--import=../support/heap.js', '--input-type=module', '-e', source];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
    cwd: system,
    timeout: 200_000,
  });
  assert.equal(stderr, '');
  return JSON.parse(stdout);
}
