import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import 'reflect-metadata';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { jobHistory } from 'nthchance/bullmq';
import ts from 'typescript';
import { blocksOf } from '../docs/examples.js';
import { root, scratch } from './support/paths.js';
import { fail, until } from './support/queues.js';
import { startRedis } from './support/redis-server.js';

test("the jobs page's processor retries in a Nest app, and can be cancelled", async (context) => {
  const example = blocksOf(readFileSync(join(root, 'docs/jobs.md'), 'utf8')).find((code) =>
    code.includes('@nestjs/bullmq'),
  );
  const compilerOptions = { target: 'ES2022', module: 'ESNext', experimentalDecorators: true };
  const file = join(scratch, 'nest-jobs.js');
  mkdirSync(scratch, { recursive: true });
  writeFileSync(file, ts.transpileModule(example, { compilerOptions }).outputText);
  const { UserProcessor } = await import(file);
  let calls = 0;
  globalThis.fetchUser = (id) => (id === 0 ? new Promise(() => {}) : ++calls < 3 ? fail() : { id });

  const redis = await startRedis();
  class App {}
  Module({
    imports: [
      BullModule.forRoot({ connection: { host: '127.0.0.1', port: redis.port } }),
      BullModule.registerQueue({ name: 'users' }),
    ],
    providers: [UserProcessor],
  })(App);
  const app = await NestFactory.createApplicationContext(App, { logger: false });
  context.after(() => app.close().finally(redis.kill));

  const queue = app.get(getQueueToken('users'));
  const job = await queue.add('load', { id: 42 });
  await until(() => job.isCompleted());
  assert.deepEqual(
    [(await queue.getJob(job.id)).returnvalue, (await jobHistory(job)).length],
    [{ id: 42 }, 3],
  );

  const stuck = await queue.add('load', { id: 0 });
  await until(() => app.get(UserProcessor).worker.cancelJob(stuck.id, 'stop'));
  await until(() => stuck.isFailed());
});
