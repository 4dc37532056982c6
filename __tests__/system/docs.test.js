import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { runExamples } from '../docs/examples.js';
import { scratch } from './support/paths.js';
import { startRedis } from './support/redis-server.js';

test('the examples that need Redis compile and run, with the types of both clients', async (context) => {
  const redis = await startRedis();
  context.after(redis.kill);
  assert.equal(await runExamples(join(scratch, 'docs'), `redis://127.0.0.1:${redis.port}`), 2);
});
