import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { PrismaPg } from '@prisma/adapter-pg';
import { eq, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { Redis } from 'ioredis';
import knex from 'knex';
import mongoose from 'mongoose';
import { bulkhead, circuitBreaker, historyOf, retry, retryMethods, throttle } from 'nthchance';
import pg from 'pg';
import postgresJs from 'postgres';
import { createClient } from 'redis';
import { DataTypes, Sequelize } from 'sequelize';
import { collect, differential, quick } from './support/differential.js';
import { mongoWire } from './support/mongo-wire.js';
import { offlinePrisma, scratch, system } from './support/paths.js';
import { postgresUrl, startPostgres } from './support/postgres-server.js';
import { startRedis } from './support/redis-server.js';
import { proxyWire } from './support/wires.js';

let postgres, admin;
before(async () => {
  postgres = await startPostgres();
  admin = new pg.Pool({ connectionString: postgres.url });
  await admin.query('create table users (id int primary key, name text not null)');
});
after(async () => {
  await admin?.end();
  await postgres?.stop();
});

/** A failure is a serialization failure, as the server would send it. */
async function overPostgres(connect) {
  const fields = Buffer.from('SERROR\0C40001\0Mcould not serialize\0\0');
  const failure = Buffer.concat([
    Buffer.from([69, 0, 0, 0, fields.length + 4]),
    fields,
    Buffer.from([90, 0, 0, 0, 5, 73]),
  ]);
  const queryIn = (chunk) => {
    const words = chunk.toString('latin1').replace(/[^ -~]+/g, ' ');
    return /^[QP]/.test(words) && !/version\(\)|pg_catalog|pg_type|\bSET |SHOW /.test(words)
      ? words
      : undefined;
  };
  const wire = await proxyWire(postgres.port, queryIn, (socket) => socket.write(failure));
  const [client, close, view] = connect(postgresUrl(wire.port));
  return {
    client,
    view,
    wire,
    reset: () => admin.query(`delete from users; insert into users values (1, 'Ada'), (2, 'Grace')`),
    stop: () => Promise.resolve(close()).finally(wire.stop),
  };
}

function connectPool(connectionString) {
  const pool = new pg.Pool({ connectionString });
  return [pool, () => pool.end()];
}
differential("pg's pool", () => overPostgres(connectPool), {
  retried: { 'a query': async (pool) => (await pool.query('select * from users where id = 1')).rows },
  notRetried: {
    'a callback': (pool) =>
      new Promise((resolve) =>
        pool.query('select 1', (error, result) => resolve(error?.code ?? result.rows)),
      ),
    'a client from the pool': async (pool) => {
      const client = await pool.connect();
      return (await client.query('select 1').finally(() => client.release())).rows;
    },
  },
});

function connectSequelize(url) {
  const sequelize = new Sequelize(url, { logging: false, retry: { max: 0 } });
  return [sequelize.define('user', { name: DataTypes.TEXT }, { timestamps: false }), () => sequelize.close()];
}
differential('Sequelize', () => overPostgres(connectSequelize), {
  retried: {
    'a find': (User) => User.findAll({ where: { id: 1 } }),
    'a destroy, which does not close anything': (User) => User.destroy({ where: { id: 1 } }),
  },
  notRetried: { "an instance's save()": (User) => User.build({ id: 3, name: 'Ida' }).save() },
});

const users = pgTable('users', { id: integer().primaryKey(), name: text() });
const connectDrizzle = (url) => {
  const db = drizzle(url, { schema: { users } });
  return [db, () => db.$client.end()];
};
differential('Drizzle', () => overPostgres(connectDrizzle), {
  retried: {
    'a relational query': (db) => db.query.users.findMany({ where: eq(users.id, 1) }),
    'raw SQL': async (db) => (await db.execute(sql`select name from users where id = ${2}`)).rows,
    'a chain within retry()': (db) => retry(() => db.delete(users).where(eq(users.id, 1)).returning(), quick),
  },
  notRetried: {
    'a delete with a where': (db) => db.delete(users).where(eq(users.id, 1)).returning(),
    'a select': (db) => db.select().from(users).where(eq(users.id, 2)),
    'a query that is built over time': async (db) => {
      const query = db.delete(users);
      await new Promise((resolve) => setTimeout(resolve, 10));
      query.where(eq(users.id, 1));
      return (await query).rowCount;
    },
    'a query that is never awaited': (db) => db.delete(users).toSQL(),
    'a query that is dropped': (db) => void db.delete(users),
  },
});

const connectKnex = (connection) => {
  const db = knex({ client: 'pg', connection });
  return [db, () => db.destroy()];
};
differential('Knex', () => overPostgres(connectKnex), {
  retried: {
    'a whole table': (db) => db('users'),
    'raw SQL': async (db) => (await db.raw('select name from users where id = ?', [1])).rows,
  },
  notRetried: {
    'a delete with a where': (db) => db.del().from('users').where({ id: 1 }),
    'an update': (db) => db('users').update({ name: 'Ida' }).where({ id: 2 }),
    'raw SQL as a value': (db) =>
      db('users')
        .select(db.raw('upper(name) as name'))
        .where({ id: db.raw('?', 1) }),
    'a subquery': (db) => db('users').whereIn('id', db.select('id').from('users').where('id', '>', 1)),
    'a query that is awaited twice': async (db) => {
      const query = db('users').where({ id: 1 });
      return [await query, await query];
    },
  },
});

function connectPrisma(connectionString) {
  execFileSync(join(system, 'node_modules/.bin/prisma'), ['generate', '--schema', 'support/schema.prisma'], {
    cwd: system,
    env: offlinePrisma,
    stdio: 'pipe',
  });
  const { PrismaClient } = createRequire(import.meta.url)(join(scratch, 'prisma'));
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }), errorFormat: 'minimal' });
  return [prisma, () => prisma.$disconnect()];
}
differential('Prisma', () => overPostgres(connectPrisma), {
  retried: {
    'a model': (prisma) => prisma.users.findMany({ where: { id: 1 } }),
    'a write': (prisma) => prisma.users.create({ data: { id: 3, name: 'Ida' } }),
    'a write that is awaited twice': (prisma) => {
      const write = prisma.users.create({ data: { id: 3, name: 'Ida' } });
      return Promise.all([write, write]);
    },
    'raw SQL': (prisma) => prisma.$queryRaw`select name from users where id = ${1}`,
    'a transaction with a function': (prisma) =>
      prisma.$transaction((tx) => tx.users.deleteMany({ where: { id: 1 } })),
    'a transaction of a list within retry()': (prisma) =>
      retry(
        () => prisma.$transaction([prisma.users.deleteMany({ where: { id: 1 } }), prisma.users.count()]),
        quick,
      ),
  },
  notRetried: {
    'a transaction of a list': (prisma) =>
      prisma.$transaction([prisma.users.deleteMany({ where: { id: 1 } }), prisma.users.count()]),
    'a query that is dropped': (prisma) => void prisma.users.deleteMany(),
  },
});

test("a view of Prisma's transaction, or of the postgres package's, repeats no statement", async (context) => {
  const deadlock = `do 'begin raise deadlock_detected; end'`;
  const [prisma, disconnect] = connectPrisma(postgres.url);
  const real = postgresJs(postgres.url);
  context.after(() => Promise.all([disconnect(), real.end()]));
  const wasAlone = (error) => historyOf(error)[0].decision.reason === 'transaction';
  await assert.rejects(
    prisma.$transaction((tx) => retryMethods(tx, quick).$executeRawUnsafe(deadlock)),
    wasAlone,
  );
  await assert.rejects(
    real.begin(async (tx) => retryMethods(tx, quick).unsafe(deadlock)),
    wasAlone,
  );
});

test("the postgres package's fragments, which are promises, are not run by themselves", async (context) => {
  const real = postgresJs(postgres.url, { onnotice() {} });
  context.after(() => real.end());
  await admin.query(`delete from users; insert into users values (1, 'Ada'), (2, 'Grace')`);
  const view = retryMethods(real, quick);
  for (const id of [1, 2]) {
    assert.equal((await view`select name from users ${view`where id = ${id}`}`.values()).length, 1);
    void view`delete from users`;
  }
  assert.equal((await view`select * from users`).length, 2);
});

test("the postgres package's end({ timeout }) runs under an open breaker", async () => {
  const real = postgresJs(postgres.url);
  const breaker = circuitBreaker();
  const view = retryMethods(real, { use: [breaker] });
  await view`select 1`;
  breaker.open();
  await view.end({ timeout: 5 });
  await assert.rejects(real`select 1`, { code: 'CONNECTION_ENDED' });
});

async function overMongo(pick) {
  const wire = await mongoWire();
  const options = { retryReads: false, retryWrites: false, autoCreate: false, autoIndex: false };
  const connection = await mongoose
    .createConnection(`mongodb://127.0.0.1:${wire.port}/test`, options)
    .asPromise();
  const User = connection.model('User', new mongoose.Schema({ _id: Number, name: String }));
  return { client: pick(User, connection), wire, stop: () => connection.close().finally(wire.stop) };
}
differential('Mongoose', () => overMongo((User) => User), {
  retried: {
    'a query as it is': (User) => User.findOne({ name: 'Ada' }),
    'an update': (User) => User.updateOne({ _id: 1 }, { name: 'Ida' }),
    'a create': (User) => User.create({ _id: 2, name: 'Ida' }),
  },
  notRetried: {
    'a delete with a where': (User) => User.deleteMany().where('name').equals('Ada'),
    'a chain that ends in exec()': (User) => User.find().sort('name').limit(1).lean().exec(),
    'an iterated query': (User) => collect(User.find()),
    'a new document': (User) => new User({ _id: 3, name: 'Ida' }).save(),
  },
});

differential("MongoDB's driver", () => overMongo((_, connection) => connection.db.collection('users')), {
  retried: { 'an iterated cursor': (people) => collect(people.find({ name: 'Ada' })) },
  notRetried: {
    'a chain on a cursor': (people) => people.find().sort({ name: 1 }).limit(1).toArray(),
    'a cursor that is changed and then iterated': (people) => {
      const cursor = people.find();
      cursor.limit(1);
      return collect(cursor);
    },
    "a cursor's own next()": (people) => people.find().next(),
  },
});

async function overRedis() {
  const redis = await startRedis();
  const commandIn = (chunk) => /key|SCAN/.test(chunk) && String(chunk);
  // One error for each command, as a MULTI goes out in one piece.
  let count;
  const wire = await proxyWire(
    redis.port,
    (chunk) => ((count = String(chunk).match(/^\*/gm)?.length), commandIn(chunk)),
    (socket) => socket.write('-LOADING Redis is loading the dataset in memory\r\n'.repeat(count)),
  );
  const client = createClient({ url: `redis://127.0.0.1:${wire.port}` });
  const breaker = circuitBreaker({ failures: 99 });
  const view = await retryMethods(client, { ...quick, use: [breaker] })
    .on('error', () => {})
    .connect();
  return {
    client,
    view,
    wire,
    reset: () => client.flushAll().then(() => client.set('key', '1')),
    async stop() {
      breaker.open();
      view.destroy();
      await Promise.all([wire.stop(), redis.kill()]);
      assert.equal(client.isOpen, false);
    },
  };
}
differential('node-redis, through the view that on() and connect() give', overRedis, {
  retried: {
    'a command': (redis) => redis.incr('key'),
    'a scan': (redis) => collect(redis.scanIterator()),
  },
  notRetried: { 'a MULTI': (redis) => redis.multi().incr('key').get('key').exec() },
});

describe('ioredis', { timeout: 60_000 }, () => {
  let server, other;
  before(async () => {
    server = await startRedis();
    other = new Redis(server.port, '127.0.0.1');
  });
  after(() => (other?.disconnect(), server?.kill()));

  async function connect(context, options) {
    await other.flushall();
    const own = { maxRetriesPerRequest: 0, autoResendUnfulfilledCommands: false, lazyConnect: true };
    const redis = new Redis(server.port, '127.0.0.1', own);
    context.after(() => redis.disconnect());
    await redis.connect();
    return retryMethods(redis, { ...quick, ...options });
  }
  /** Redis refuses writes, with an error that may pass, until this is set back to 0. */
  const needReplicas = (count) => other.config('SET', 'min-replicas-to-write', count);

  const numbers = Array.from({ length: 100 }, (_, index) => String(index));
  for (const [name, plugin] of Object.entries({
    'a bulkhead': () => bulkhead({ limit: 10, queue: 100 }),
    'a throttle': () => throttle({ rate: 10 }),
  })) {
    test(`100 calls that are not awaited and then quit(), under ${name}, store 100`, async (context) => {
      const redis = await connect(context, { use: [plugin()] });
      const pushes = numbers.map((number) => redis.rpush('list', number));
      assert.equal(await redis.quit(), 'OK');
      assert.deepEqual(await other.lrange('list', 0, -1), numbers);
      assert.deepEqual(
        await Promise.all(pushes),
        numbers.map((number) => Number(number) + 1),
      );
    });

    test(`a new command and a pipeline, under ${name}, see the calls before them`, async (context) => {
      const redis = await connect(context, { use: [plugin()] });
      for (const number of numbers) void redis.rpush('list', number);
      assert.equal(await redis.llen('list'), 100);
      for (const number of numbers) void redis.rpush('list', number);
      assert.deepEqual(await redis.pipeline().llen('list').exec(), [[null, 200]]);
    });
  }

  test("a command's first call waits its turn, and leaves the limit in force", async (context) => {
    let sent = 0;
    const count = { wrapAttempt: (run, attempt, next) => (sent++, next()) };
    const redis = await connect(context, { use: [bulkhead({ limit: 10, queue: 100 }), count] });
    const calls = [...numbers.map((number) => redis.sadd('set', number)), redis.scard('set')];
    assert.deepEqual([sent, redis.commandQueue.length], [10, 10]);
    assert.equal((await Promise.all(calls)).at(-1), 100);
  });

  test('a read after WATCH is not repeated on a new connection, where nothing is watched', async (context) => {
    const redis = await connect(context, { retries: 9, backoff: 100 });
    const id = await redis.client('ID');
    await redis.watch('jobs');
    const read = redis.blpop('jobs', 1).catch((error) => error);
    await sleep(50);
    await other.client('KILL', 'ID', id);
    assert.equal(historyOf(await read)[0].decision.reason, 'transaction');
  });

  test('with its own resending off, a lost command fails, and it is the view that repeats it or not', async (context) => {
    for (const idempotent of [true, false]) {
      const redis = await connect(context, { idempotent, retries: 9, backoff: 100 });
      const id = await redis.client('ID');
      const popped = redis.blpop('jobs', 5).catch((error) => error.name);
      await sleep(50);
      await other.client('KILL', 'ID', id);
      await other.rpush('jobs', 'job');
      assert.deepEqual(await popped, idempotent ? ['jobs', 'job'] : 'MaxRetriesPerRequestError');
      await sleep(200);
      assert.equal(await other.llen('jobs'), idempotent ? 0 : 1);
    }
  });

  test('a command is retried, but a callback is called once, and a MULTI is not repeated', async (context) => {
    const redis = await connect(context, { onRetry: () => needReplicas(0) });
    await needReplicas(1);
    const answers = [];
    for (const key of ['a', 'b']) redis.incr(key, (error) => answers.push(error.message.split(' ')[0]));
    await assert.rejects(redis.multi().incr('key').exec(), /EXECABORT/);
    await redis.multi({ pipeline: false });
    await assert.rejects(redis.incr('key'), /NOREPLICAS/);
    await redis.discard();
    await sleep(50);
    assert.deepEqual(answers, ['NOREPLICAS', 'NOREPLICAS']);
    assert.equal(await redis.incr('key'), 1);
  });
});
