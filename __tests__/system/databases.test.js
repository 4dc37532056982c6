import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { PrismaPg } from '@prisma/adapter-pg';
import { eq, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import knex from 'knex';
import mongoose from 'mongoose';
import { circuitBreaker, retry, retryMethods } from 'nthchance';
import pg from 'pg';
import postgresJs from 'postgres';
import { createClient } from 'redis';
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
    return /^[QP]/.test(words) && !/version\(\)|pg_catalog/.test(words) ? words : undefined;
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
