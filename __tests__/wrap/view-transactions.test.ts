import { bulkhead, circuitBreaker, hedge, historyOf, permanent, retryMethods, transient } from 'nthchance';
import { caught, finish, sleep, useFakeTimers } from '../support/time';
import { errorWith } from '../support/work';

// __tests__/system/transactions.test.js has the same on real databases.
useFakeTimers();

const deadlock = () => errorWith({ code: 'ER_LOCK_DEADLOCK', sqlState: '40001' });
const lost = () => errorWith({ code: 'ECONNRESET' });
const noop = () => {};
const connection = () => ({ commit: async () => {}, rollback: async () => {} });

/** Whether a call is made again after it has failed once. */
async function isRepeated(make, call = (view) => view.query('update'), error = deadlock()) {
  let calls = 0;
  const query = async (sql) => {
    if (sql === 'update' && !calls++) throw error;
  };
  const result = await finish(call(retryMethods(make(query), transient)));
  if (calls === 1) {
    expect([result.error, historyOf(error)[0].decision.reason]).toEqual([error, 'transaction']);
  }
  return calls > 1;
}
const pool = (query) => ({ query });
const after =
  (...statements) =>
  async (view) => {
    for (const statement of statements) await view.query(statement);
    return view.query('update');
  };

describe.each([
  ['a deadlock', deadlock],
  ['a lost connection', lost],
])('after %s a statement is not repeated', (_, error) => {
  test.each([
    ['a connection', connection()],
    ["TypeORM's query runner", { commitTransaction: noop }],
    ["Prisma's transaction", { $queryRaw: noop }],
    ["Kysely's transaction", { isTransaction: true }],
  ])('on %s, or a namespace of it', async (_name, members) => {
    expect(await isRepeated((query) => ({ ...members, query }), undefined, error())).toBe(false);
    const nested = (query) => ({ ...members, users: { query } });
    expect(await isRepeated(nested, (view) => view.users.query('update'), error())).toBe(false);
  });

  test.each([[connection()], [{ transaction: connection() }], [{ session: { inTransaction: () => true } }]])(
    'if it is given a transaction (%#)',
    async (arg) => expect(await isRepeated(pool, (view) => view.query('update', arg), error())).toBe(false),
  );

  test.each([
    [['BEGIN']],
    [['/* app */ begin isolation level serializable, read write;']],
    [['-- go\nSTART TRANSACTION WITH CONSISTENT SNAPSHOT']],
    [[{ text: 'begin' }]],
    [['set x = 1; begin; select 1']],
    [['begin', 'rollback to savepoint a']],
    [['begin', 'commit and chain']],
    [['begin', 'do $$ begin perform 1; end; $$']],
  ])('after %j', async (statements) => {
    expect(await isRepeated(pool, after(...statements), error())).toBe(false);
  });
});

test.each([
  [[]],
  [['begin', 'COMMIT']],
  [['begin', 'begin', 'rollback work']],
  [['begin; select 1; commit']],
  [['select begin_date from t']],
  [['Begin with a poem']],
])('on a pool, a statement after %j is repeated', async (statements) => {
  expect(await isRepeated(pool, after(...statements))).toBe(true);
});

test('so is one on a client that only looks a little like a connection', async () => {
  const anything = (query) => new Proxy({ query }, { get: (target, key) => target[key] ?? noop });
  for (const make of [
    (query) => ({ query, rollback: noop }),
    (query) => ({ query, commit: noop }),
    anything,
  ]) {
    expect(await isRepeated(make)).toBe(true);
  }
  const session = { inTransaction: () => false, commitTransaction: noop };
  expect(await isRepeated(pool, (view) => view.query('update', { session }))).toBe(true);
});

test("an object that keeps a connection is not retried after a database's error, but after others", async () => {
  const repository = (query) => ({ query, connection: connection() });
  expect(await isRepeated(repository)).toBe(false);
  expect(await isRepeated(repository, undefined, errorWith({ status: 503 }))).toBe(true);
});

test('where transaction(work) hands over no transaction, the whole is repeated and no statement alone', async () => {
  const sent = [];
  const save = async (row) => {
    if ([2, 5].includes(sent.push(row))) throw deadlock();
  };
  const view = retryMethods({ transaction: async (work) => work(), save }, transient);
  await finish(view.transaction(() => view.save('a').then(() => view.save('b'))));
  await finish(view.save('alone'));
  expect(sent).toEqual(['a', 'b', 'a', 'b', 'alone', 'alone']);
});

test('a COMMIT is never repeated, even where its BEGIN was not seen', async () => {
  const query = jest.fn(async () => Promise.reject(deadlock()));
  await finish(retryMethods({ query }, transient).query('commit'));
  expect(query).toHaveBeenCalledTimes(1);
});

test('a slow statement on a connection gets no hedge', async () => {
  const query = jest.fn(() => sleep(50));
  await finish(retryMethods({ ...connection(), query }, { use: [hedge({ delay: 1 })] }).query('update'));
  expect(query).toHaveBeenCalledTimes(1);
});

test('the statements of a transaction do not queue behind the call that runs it', async () => {
  const db = { transaction: async (work) => work(connection()), query: async () => 'rows' };
  const view = retryMethods(db, { use: [bulkhead({ limit: 1, queue: 9 })] });
  const result = view.transaction((transaction) => view.query('select', { transaction }));
  expect(await finish(result)).toEqual({ value: 'rows' });
});

test('a breaker refuses no statement of a transaction under way, and an abort stops all but the ROLLBACK', async () => {
  const [breaker, controller, sent] = [circuitBreaker(), new AbortController(), []];
  const view = retryMethods(
    { ...connection(), query: async (sql) => sent.push(sql) },
    { use: [breaker] },
    controller.signal,
  );
  await view.query('begin');
  breaker.open();
  await view.query('update');
  controller.abort();
  await caught(view.query('commit'));
  await view.query('rollback');
  expect(sent).toEqual(['begin', 'update', 'rollback']);
});

test.each([{}, { fallback: () => null }])(
  'after a BEGIN that was refused, so are the statements (%#)',
  async (options) => {
    const [breaker, query] = [circuitBreaker(), jest.fn()];
    breaker.open();
    const view = retryMethods(
      { ...connection(), query: async (sql) => query(sql) },
      { ...options, use: [breaker] },
    );
    await finish(Promise.allSettled(['begin', 'insert', 'commit'].map((sql) => view.query(sql))));
    expect(query).not.toHaveBeenCalled();
  },
);

test('a BEGIN that is held goes out ahead of its statements, or if it ran out of time leaves them to be held', async () => {
  const sent = [];
  const client = { ...connection(), query: async (sql) => sent.push(sql) };
  const view = retryMethods(client, { deadline: 10, use: [{ beforeAttempt: () => sleep(20) }] });
  for (const sql of ['begin', 'late']) await finish(view.query(sql));
  await finish(Promise.all(['begin', 'insert', 'commit'].map((sql) => view.query(sql))));
  expect(sent).toEqual(['begin', 'insert', 'commit']);
});

test('begin() counts as a BEGIN on an object that has a commit()', async () => {
  const store = (query) => ({ query, begin: noop, commit: noop });
  expect(await isRepeated(store, (view) => (view.begin(), view.query('update')))).toBe(false);
  expect(await isRepeated(store, (view) => (view.begin(), view.commit(), view.query('update')))).toBe(true);
});

test('an HTTP error is retried where there is only a hint of a transaction', async () => {
  const unavailable = () => errorWith({ status: 503 });
  expect(await isRepeated((query) => ({ ...connection(), query }), undefined, unavailable())).toBe(true);
  expect(await isRepeated(pool, after('begin'), unavailable())).toBe(true);
  expect(await isRepeated(pool, (view) => view.query('update', connection()), unavailable())).toBe(false);
});

test('a search for "begin" leaves the breaker in force', async () => {
  const breaker = circuitBreaker();
  const view = retryMethods({ query: async (text) => text }, { use: [breaker] });
  await view.query('begin');
  breaker.open();
  expect((await caught(view.query('cats'))).name).toBe('CircuitOpenError');
});

describe('where the first attempt used something up', () => {
  const unavailable = errorWith({ status: 503 });
  const errorAfter = async (steps, options = {}) => {
    let calls = 0;
    const connect = async () => steps[Math.min(calls++, steps.length - 1)]();
    return (await finish(retryMethods({ connect }, options).connect())).error;
  };
  const atOnce = (error) => () => Promise.reject(error);
  const later = (error) => () => sleep(5).then(atOnce(error));

  test.each([
    [unavailable, atOnce(new Error('the ticket is spent'))],
    [new Error('no route'), atOnce(new Error('already started'))],
    [deadlock(), later(errorWith({ code: '25P02' }, 'current transaction is aborted, commands ignored'))],
  ])('the caller gets its error (%#)', async (first, second) => {
    expect(await errorAfter([later(first), second])).toBe(first);
  });

  class NotFound extends Error {}
  test.each([
    ['that took a request', later, new Error('no such user')],
    ['with a status', atOnce, errorWith({ status: 404 })],
    ['of a class of its own', atOnce, new NotFound()],
    ['that is permanent', atOnce, permanent(new Error('no'))],
  ])('but a later error %s is an answer', async (_, fail, error) => {
    expect(await errorAfter([later(unavailable), fail(error)])).toBe(error);
  });

  test("the retries go on, and a decider's own error stands", async () => {
    const steps = [later(unavailable), atOnce(new Error('already connecting'))];
    expect(await errorAfter([...steps, noop])).toBeUndefined();
    expect(
      await errorAfter(steps, (run) => (run.attempt < 2 ? { retry: true } : { retry: false, error: 'mine' })),
    ).toBe('mine');
  });
});
