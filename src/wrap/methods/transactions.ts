import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { read, readOwn, withCauses } from '../../values/read';
import { valuesIn } from '../../values/values-in';
import { hasAll, isPlain } from './kinds';

/**
 * How a call stands to a transaction. After a failure the server may have rolled the whole of it back. A statement that
 * is then repeated alone is committed without the others, and a repeated COMMIT reports a success.
 */
export type Standing =
  /** It is surely in one. It must not be held either, as those ahead of it may be waiting for its locks. */
  | 'inside'
  /** It undoes one, and so always runs. */
  | 'rollback'
  /** It ends one that may not have been seen. */
  | 'commit'
  /** It follows a BEGIN, or is made on one connection, where a transaction may begin unseen, even during a wait. */
  | 'perhaps'
  | 'outside';

/** The objects on which a view has seen a transaction begin, and not yet end. */
const begun = new WeakSet<object>();

/** What a view learns from a call as it is made. */
export interface Entry {
  readonly standing: Standing;
  /** For a call that begins a transaction: takes the note of that back, if the call is never sent. */
  readonly forget: (() => void) | undefined;
}

/**
 * Says how a call stands, and notes it if it begins or ends a transaction.
 * @param owners The objects on the way to the method: the client first, and its `this` last.
 */
export function enterCall(owners: readonly object[], key: string, args: readonly unknown[]): Entry {
  const receiver = owners.at(-1)!;
  const control = controlOf(receiver, key, args);
  const standing = standingOf(owners, args, control);
  const begins = control === 'begin' && !begun.has(receiver);
  if (begins) begun.add(receiver);
  else if (control && control !== 'begin') begun.delete(receiver);
  return { standing, forget: begins ? () => begun.delete(receiver) : undefined };
}

function standingOf(owners: readonly object[], args: readonly unknown[], control?: Control): Standing {
  if (control === 'rollback') return 'rollback';
  const isOpen = owners.some(hasOpenTransaction);
  const isOnSession = owners.some(isSession);
  // Off a connection, the text "begin" may have been no SQL, and so must not switch the plugins off.
  if ((isOpen && isOnSession) || args.some(holdsSession) || hasAmbientTransaction(owners.at(-1)!)) {
    return 'inside';
  }
  if (control === 'commit') return 'commit';
  return isOpen || isOnSession ? 'perhaps' : 'outside';
}

export const hasOpenTransaction = (receiver: object): boolean => begun.has(receiver);

/**
 * Whether a call runs work in a transaction without handing it one, as in `db.transaction(() => db.save(row))`. The client
 * then keeps the transaction out of sight, and any of its calls meanwhile may be a part of it.
 */
export function runsUnseenTransaction(key: string, args: readonly unknown[]): boolean {
  return /transaction/i.test(key) && args.some((arg) => isFunction(arg) && !arg.length);
}

/** How many such calls each client has under way. */
const unseen = new WeakMap<object, number>();

export function countUnseen(client: object, change: 1 | -1): void {
  unseen.set(client, (unseen.get(client) ?? 0) + change);
}

export const hasUnseenTransaction = (client: object): boolean => !!unseen.get(client);

/** Whether one of the objects has a single connection in a field, as a repository or an ORM may. */
export function keepsSession(owners: readonly object[]): boolean {
  return owners.some((owner) => [...valuesIn(owner)].some(isSession));
}

export function isDatabaseError(error: unknown): boolean {
  return withCauses(error).some((link) => read(link, 'sqlState') ?? read(link, 'severity'));
}

/** The methods by which a transaction, or a connection that can have one, is known. */
const SESSIONS = [
  ['commit', 'rollback'], // mysql2, Sequelize, Knex, mssql, Oracle, Neo4j
  ['commitTransaction'], // TypeORM, tedious
  ['transaction', 'rollback'], // Drizzle
  ['query', 'escapeLiteral'], // pg
  ['unsafe', 'savepoint'], // postgres
  ['unsafe', 'release'],
];

function isSession(value: unknown): boolean {
  if (Object(value) !== value) return false;
  // MongoDB's sessions
  if (hasAll(value, 'inTransaction')) {
    return !!quietly(() => (value as { inTransaction(): unknown }).inTransaction());
  }
  return (
    SESSIONS.some((methods) => hasAll(value, ...methods)) ||
    (hasAll(value, '$queryRaw') && !hasAll(value, '$connect')) || // Prisma
    ['inTransaction', 'isTransaction'].some((key) => read(value, key) === true) // SQLite, Kysely
  );
}

/** As in `save(row, connection)` and `update(values, { transaction })`. */
function holdsSession(arg: unknown): boolean {
  return isSession(arg) || (isPlain(arg) && [...valuesIn(arg)].some(isSession));
}

/** Sequelize can keep the transaction in the async context, where no argument shows it. */
function hasAmbientTransaction(receiver: object): boolean {
  const sequelize = 'sequelize' in receiver ? read(receiver, 'sequelize') : receiver;
  const context = readOwn(read(sequelize, 'constructor'), '_cls') as Map<string, unknown> | undefined;
  return !!quietly(() => context?.get('transaction'));
}

type Control = 'begin' | 'commit' | 'rollback';

const NAMED_CONTROL = /^(begin|commit|rollback)(Transaction)?$|^(start|abort)Transaction$/;
/** The methods that take SQL. A client that is itself a function has no name. */
const TAKES_SQL = /^$|query|exec|^(run|raw|unsafe|none)$/i;
const MODES =
  /(?:[\s,]+(?:work|tran|transaction|deferred|immediate|exclusive|isolation|level|serializable|repeatable|read|(?:un)?committed|only|write|not|deferrable|with|consistent|snapshot))*/;
const COMMENTS = /(?:\s|\/\*[^*]*\*\/|--[^\n;]*\n)*/;
const CONTROL = /* @__PURE__ */ new RegExp(
  // An END after a semicolon closes a function's body, and a ROLLBACK TO leaves the transaction open.
  `(?:(?:^|;)${COMMENTS.source}(begin|start\\s+transaction|commit|rollback)|^\\s*(end|abort))${MODES.source}\\s*(?=;|$)`,
  'gi',
);

/** What a call does to the transaction of the object that it is made on. Of several statements, the last decides. */
function controlOf(receiver: object, key: string, args: readonly unknown[]): Control | undefined {
  const [first] = args;
  const named = NAMED_CONTROL.exec(key);
  // A function given to `begin` is the work. Given to the others, it is a callback.
  const isBare = key === 'begin' ? !args.length : args.every(isFunction);
  if (named && isBare && (isSession(receiver) || hasAll(receiver, 'commit'))) return controlFor(named[0]);
  if (hasAll(receiver, 'multi', 'unwatch')) return redisControlOf(key, first);

  if (!TAKES_SQL.test(key)) return undefined;
  const sql = [first, read(first, 'text'), read(first, 'sql'), read(first, 'raw', 0)].find(
    (text) => typeof text === 'string',
  );
  const last = [...(sql?.matchAll(CONTROL) ?? [])].at(-1);
  return last && controlFor(last[1] ?? last[2]!);
}

/** A lost connection ends a WATCH unseen, so what is read after it must fail and not be read again. */
function redisControlOf(key: string, options: unknown): Control | undefined {
  if (key === 'watch') return 'begin';
  // Unless ioredis is told otherwise, `multi()` gives an object of its own, which takes the rest.
  if (key === 'multi') return read(options, 'pipeline') === false ? 'begin' : 'commit';
  return ['exec', 'discard', 'unwatch'].includes(key) ? 'commit' : undefined;
}

function controlFor(word: string): Control {
  if (/^(begin|start)/i.test(word)) return 'begin';
  return /^(commit|end)/i.test(word) ? 'commit' : 'rollback';
}
