import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { scratch, system } from './support/paths.js';

test("Vitest's fake timers and mocks are obeyed", async () => {
  const config = join(scratch, 'vitest.config.js');
  writeFileSync(config, `export default { test: { include: ['support/vitest.check.js'] } };`);
  const args = [
    'run',
    '--root',
    system,
    '--config',
    config,
    '--reporter',
    'json',
    '--outputFile',
    join(scratch, 'vitest.json'),
  ];
  await promisify(execFile)(join(system, 'node_modules/.bin/vitest'), args, { cwd: system, timeout: 60_000 });
  const { numPassedTests, numTotalTests } = JSON.parse(readFileSync(join(scratch, 'vitest.json')));
  assert.deepEqual([numPassedTests, numTotalTests], [7, 7]);
});
