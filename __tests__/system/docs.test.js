import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { runExamples } from '../docs/examples.js';
import { scratch } from './support/paths.js';
import { startPostgres } from './support/postgres-server.js';
import { startRedis } from './support/redis-server.js';

test('the examples that need Redis, PostgreSQL or a client package compile and run', async (context) => {
  const redis = await startRedis();
  context.after(redis.kill);
  const postgres = await startPostgres();
  context.after(postgres.stop);
  const servers = { REDIS_URL: `redis://127.0.0.1:${redis.port}`, DATABASE_URL: postgres.url };
  const printed = await runExamples(join(scratch, 'docs'), servers);
  assert.ok(Object.keys(printed).length >= 4);
});
