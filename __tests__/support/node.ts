import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const root = join(__dirname, '../..');

export const exec = (command, args, options = {}) =>
  promisify(execFile)(command, args, { cwd: root, timeout: 100_000, ...options });

/**
 * Runs a module against the built package in a process of its own, and parses the JSON that it prints.
 * The process must end by itself, with no warning and no unhandled rejection. `heap()` gives its live bytes.
 */
export async function inNode(source) {
  const flags = ['--expose-gc', '--import=./__tests__/support/heap.js', '--input-type=module'];
  const { stdout, stderr } = await exec(process.execPath, [...flags, '-e', source]);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}
