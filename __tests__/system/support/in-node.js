import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { system } from './paths.js';

/**
 * Runs a module in a process of its own, and parses the JSON that it prints. The process must end by itself, with no
 * warning and no unhandled rejection. `heap()` gives its live bytes.
 */
export async function inNode(source) {
  const heap = `const heap = async () => {
    for (let round = 0; round < 4; round++) { gc(); await new Promise((resolve) => setTimeout(resolve, 10)); }
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  };`;
  const args = ['--expose-gc', '--input-type=module', '-e', heap + source];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
    cwd: system,
    timeout: 200_000,
  });
  assert.equal(stderr, '');
  return JSON.parse(stdout);
}
