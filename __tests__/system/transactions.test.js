import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { after, before, beforeEach, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle as drizzleMysql } from 'drizzle-orm/mysql2';
import { drizzle as drizzlePostgres } from 'drizzle-orm/node-postgres';
import knex from 'knex';
import mysql from 'mysql2/promise';
import { bulkhead, historyOf, isTransient, retry, retryMethods } from 'nthchance';
import pg from 'pg';
import { DataTypes, Sequelize } from 'sequelize';
import { quick } from './support/differential.js';
import { startMariadb } from './support/mariadb-server.js';
import { startPostgres } from './support/postgres-server.js';

const ignore = () => {};
const change = (id, cents) => `update accounts set cents = cents + ${cents} where id = ${id}`;

const servers = {
  MariaDB: {
    start: startMariadb,
    pool: (uri, size) => mysql.createPool({ uri, connectionLimit: size }),
    connect: async (uri) => (await mysql.createConnection(uri)).on('error', ignore),
    rowsOf: ([rows]) => rows,
    ownId: 'select connection_id() as id',
    kill: (id) => `kill ${id}`,
    failOnce: `begin not atomic if nextval(tries) = 1 then signal sqlstate '40001' set mysql_errno = 1213; end if; end`,
    knexClient: 'mysql2',
    drizzle: drizzleMysql,
  },
  PostgreSQL: {
    start: startPostgres,
    pool: (connectionString, max) =>
      new pg.Pool({ connectionString, max })
        .on('error', ignore)
        .on('connect', (client) => client.on('error', ignore)),
    async connect(connectionString) {
      const client = new pg.Client({ connectionString }).on('error', ignore);
      await client.connect();
      return client;
    },
    rowsOf: ({ rows }) => rows,
    ownId: 'select pg_backend_pid() as id',
    kill: (id) => `select pg_terminate_backend(${id})`,
    failOnce: `do 'begin if nextval(''tries'') = 1 then raise deadlock_detected; end if; end'`,
    knexClient: 'pg',
    drizzle: drizzlePostgres,
  },
};

/** The part of cls-hooked that Sequelize uses. */
function asyncContext() {
  const storage = new AsyncLocalStorage();
  return {
    run: (work) => storage.run(new Map(), work),
    bind: (work) => work,
    get: (key) => storage.getStore()?.get(key),
    set: (key, value) => storage.getStore().set(key, value),
  };
}

/** Runs `work` between a BEGIN and a COMMIT or a ROLLBACK, and gives it the function that changes a balance. */
async function between([begin, commit, rollback], query, work) {
  await begin();
  try {
    await work((id, cents) => query(change(id, cents)));
    await commit();
  } catch (error) {
    await rollback().catch(ignore);
    throw error;
  }
}
const bySql = (db) => ['BEGIN', 'COMMIT', 'ROLLBACK'].map((word) => () => db.query(word));

for (const [name, db] of Object.entries(servers)) {
  describe(name, { timeout: 120_000 }, () => {
    let server, admin;
    before(async () => {
      server = await db.start();
      admin = await db.connect(server.url);
      await admin.query('create table accounts (id int primary key, cents int not null)');
      await admin.query('create sequence tries');
      if (name === 'PostgreSQL') await admin.query(`alter role test set deadlock_timeout = '50ms'`);
    });
    after(async () => {
      await admin?.end();
      await server?.stop();
    });
    beforeEach(async () => {
      await admin.query('delete from accounts');
      await admin.query('insert into accounts values (1, 100), (2, 100)');
      await admin.query('alter sequence tries restart');
    });
    const balances = async () =>
      db.rowsOf(await admin.query('select cents from accounts order by id')).map(({ cents }) => cents);

    const closing = (context, client, close = 'end') => (context.after(() => client[close]()), client);
    function openSequelize(context) {
      const sequelize = closing(
        context,
        new Sequelize(server.url, { logging: false, retry: { max: 0 } }),
        'close',
      );
      const Account = sequelize.define('account', { cents: DataTypes.INTEGER }, { timestamps: false });
      return { sequelize, Account };
    }

    /** Each gives a function that runs its argument in a transaction, through views. */
    const ways = {
      async 'a connection'(context, options) {
        const view = retryMethods(closing(context, await db.connect(server.url)), options);
        const controls = view.beginTransaction
          ? [view.beginTransaction, view.commit, view.rollback]
          : bySql(view);
        return (work) => between(controls, view.query, work);
      },
      async 'a connection whose BEGIN the view does not see'(context, options) {
        const raw = closing(context, await db.connect(server.url));
        return (work) => between(bySql(raw), retryMethods(raw, options).query, work);
      },
      'a pool of one'(context, options) {
        const view = retryMethods(closing(context, db.pool(server.url, 1)), options);
        return (work) => between(bySql(view), view.query, work);
      },
      async 'a repository that keeps a connection'(context, options) {
        const connection = closing(context, await db.connect(server.url));
        const view = retryMethods({ connection, run: (text) => connection.query(text) }, options);
        return (work) => between(bySql(connection), view.run, work);
      },
      async 'a class that hides its connection'(context, options) {
        const connection = closing(context, await db.connect(server.url));
        const transaction = (work) => between(bySql(connection), undefined, work);
        const store = { transaction, add: (id, cents) => connection.query(change(id, cents)) };
        const view = retryMethods(store, options);
        // The whole is not retried here, as these tests are about the statements.
        return (work) => retryMethods(store, { retries: 0 }).transaction(() => work(view.add));
      },
      "Sequelize's query()"(context, options) {
        const { sequelize } = openSequelize(context);
        const view = retryMethods(sequelize, options);
        return (work) =>
          sequelize.transaction((transaction) =>
            work((id, cents) => view.query(change(id, cents), { transaction })),
          );
      },
      "Sequelize's models"(context, options) {
        const { sequelize, Account } = openSequelize(context);
        const view = retryMethods(Account, options);
        return (work) =>
          sequelize.transaction((transaction) =>
            work((id, cents) => view.increment({ cents }, { where: { id }, transaction })),
          );
      },
      'Sequelize, with the transaction in the async context'(context, options) {
        if (!Sequelize._cls) Sequelize.useCLS(asyncContext());
        context.after(() => delete Sequelize._cls);
        const { sequelize, Account } = openSequelize(context);
        const view = retryMethods(Account, options);
        return (work) =>
          sequelize.transaction(() => work((id, cents) => view.increment({ cents }, { where: { id } })));
      },
      "Knex's transaction"(context, options) {
        const client = closing(context, knex({ client: db.knexClient, connection: server.url }), 'destroy');
        return (work) =>
          client.transaction((trx) =>
            work(async (id, cents) => retryMethods(trx, options).raw(change(id, cents))),
          );
      },
      "Drizzle's transaction"(context, options) {
        const client = db.drizzle(closing(context, db.pool(server.url, 1)));
        return (work) =>
          client.transaction((tx) =>
            work(async (id, cents) => retryMethods(tx, options).execute(drizzleSql.raw(change(id, cents)))),
          );
      },
    };

    /** Two transfers, each of which takes its first lock and then waits for the other to have done so. */
    function crossing() {
      let locked = 0;
      const transfer = (from, to, cents) => async (add) => {
        await add(from, -cents);
        for (locked++; locked < 2;) await sleep(2);
        await add(to, cents);
      };
      return [transfer(1, 2, 10), transfer(2, 1, 30)];
    }

    for (const [way, open] of Object.entries(ways)) {
      for (const idempotent of [true, false]) {
        test(`${way}, idempotent: ${idempotent}: the loser of a deadlock hears of it, and no money is made`, async (context) => {
          const transact = [];
          while (transact.length < 2) transact.push(await open(context, { ...quick, idempotent }));
          const results = await Promise.allSettled(crossing().map((work, index) => transact[index](work)));
          const loser = results.findIndex(({ status }) => status === 'rejected');
          assert.deepEqual(await balances(), loser ? [90, 110] : [130, 70]);
          const { reason } = results[loser];
          assert.match(String(reason.cause ?? reason), /deadlock/i);
          assert.equal(historyOf(reason).length, 1);
          assert.ok(isTransient(reason, { idempotent: false }));
        });
      }

      test(`${way}: a retry of the whole transaction completes both`, async (context) => {
        const transact = [await open(context, quick), await open(context, quick)];
        const whole = { ...quick, retries: 5, idempotent: false };
        await Promise.all(crossing().map((work, index) => retry(() => transact[index](work), whole)));
        assert.deepEqual(await balances(), [120, 80]);
      });
    }

    test("a view retries Sequelize's transaction() as a whole, and a bulkhead does not block its statements", async (context) => {
      const use = [bulkhead({ limit: 2, queue: 9 })];
      const view = retryMethods(openSequelize(context).sequelize, {
        ...quick,
        retries: 5,
        idempotent: false,
        use,
      });
      const transact = (work) =>
        view.transaction((transaction) =>
          work((id, cents) => view.query(change(id, cents), { transaction })),
        );
      await Promise.all(crossing().map(transact));
      assert.deepEqual(await balances(), [120, 80]);
    });

    for (const [kind, open] of Object.entries({
      'a connection': () => db.connect(server.url),
      'a pool, which would go on with a new one': () => db.pool(server.url, 1),
    })) {
      test(`a statement that loses its connection in a transaction is not repeated on ${kind}`, async (context) => {
        const view = retryMethods(closing(context, await open()), quick);
        await view.query('BEGIN');
        const [{ id }] = db.rowsOf(await view.query(db.ownId));
        await view.query(change(1, -10));
        await admin.query('BEGIN');
        await admin.query(change(2, 0));
        const blocked = view.query(change(2, 10)).then(ignore, (error) => error);
        await sleep(50);
        await admin.query(db.kill(id));
        await sleep(50);
        await admin.query('COMMIT');
        const error = await blocked;
        assert.deepEqual(await balances(), [100, 100]);
        assert.deepEqual(
          historyOf(error).map(({ decision }) => decision.reason),
          ['transaction'],
        );
      });
    }

    test("a timeout of Sequelize's pool is surely not done", async (context) => {
      const sequelize = new Sequelize(server.url, { logging: false, pool: { max: 1, acquire: 1000 } });
      await closing(context, sequelize, 'close').transaction(async () => {
        await assert.rejects(sequelize.query('select 1'), (error) =>
          isTransient(error, { idempotent: false }),
        );
      });
    });

    test('outside a transaction, a pool and Sequelize are retried', async (context) => {
      for (const client of [closing(context, db.pool(server.url, 1)), openSequelize(context).sequelize]) {
        await admin.query('alter sequence tries restart');
        await assert.rejects(client.query(db.failOnce));
        await admin.query('alter sequence tries restart');
        await retryMethods(client, { ...quick, idempotent: false }).query(db.failOnce);
      }
    });
  });
}
