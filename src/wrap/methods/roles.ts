import { isSignal } from '../../engine/abort';
import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { memberNames } from '../../values/prototypes';
import { hasAll, isAsyncFunction, isPlain } from './kinds';

/** What a call is for, as far as its name and arguments show. */
export type Role =
  /** It ends the client. It always runs, and after the calls that were made before it. */
  | 'closes'
  /** It gives back something that others may be waiting for, such as a connection. It always runs. */
  | 'frees'
  /** It adds or removes a listener, or tells the listeners. */
  | 'listens'
  | 'works';

const CLOSING =
  /^\$?(close|end|destroy|quit|disconnect|dispose|drain|release|stop|shutdown|terminate)(Async|Connection|Gracefully)?$/i;
const FREEING = /^(release(Connection|Client|Lock)?|unlock)$/;
const LENDING = /^(acquire|borrow|checkout|connect|getConnection|lease|lock|obtain|reserve|take)/i;
const LISTENING = /^\$?(on|once|off|emit|(add|prepend|remove)(Event|Once)?Listener|removeAllListeners)$/;
const CLOSING_OPTION = /timeout|deadline|grace|delay|drain|wait|signal|reason|code/i;

export function roleOf(key: string, args: readonly unknown[], receiver: unknown): Role {
  if (LISTENING.test(key)) return 'listens';
  const isClosing = CLOSING.test(key);
  if (isClosing && args.every(isSetting)) return 'closes';
  const isFreeing = FREEING.test(key);
  if (!isClosing && !isFreeing) return 'works';
  // The number in `close(10)` may be a time or an id.
  if (args.every((arg) => typeof arg === 'number' || isSetting(arg))) return 'frees';
  // A pool's `release(connection)` or `destroy(connection)`, and not Stripe's `subscriptionSchedules.release(id)`.
  const takesBack = isFreeing || hasAll(receiver, 'release');
  return takesBack && (args.some(isInstance) || lends(receiver)) ? 'frees' : 'works';
}

const isInstance = (arg: unknown): boolean => Object(arg) === arg && !isPlain(arg) && !Array.isArray(arg);

function lends(receiver: unknown): boolean {
  return !!receiver && memberNames(receiver).some((name) => LENDING.test(name));
}

/** Whether it says how to close, as in `end({ timeout: 5 })`, and not what to, as in `destroy({ where })`. */
function isSetting(arg: unknown): boolean {
  if (isPlain(arg)) {
    return Object.entries(arg).every(([key, value]) => CLOSING_OPTION.test(key) || isFlag(value));
  }
  return isFlag(arg) || isFunction(arg) || isSignal(arg) || show(arg) === '[object Error]';
}

const isFlag = (value: unknown): boolean => value == null || typeof value === 'boolean';

/** Whether it is the method that `using` or `await using` calls. */
export function isDisposer(key: string | symbol): boolean {
  return typeof key === 'symbol' && /^(Symbol|nodejs)\.(asyncD|d)ispose$/.test(key.description ?? '');
}

const TAKES_WORK = /[tT]ransaction|^(begin|tx|task)$|^with[A-Z]/;

/**
 * Whether the last argument may be a callback, which must be called once. A function can also be the work to do, as in
 * `transaction(work)`. To watch its calls would mean to wrap it, and clients know a function by its identity or its text.
 */
export function takesCallback(method: unknown, key: string, args: readonly unknown[]): boolean {
  const last = args.at(-1);
  return (
    isFunction(last) &&
    !isClass(last) &&
    !TAKES_WORK.test(key) &&
    !(isAsyncFunction(method) && isAsyncFunction(last))
  );
}

const isClass = (fn: object): boolean => Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false;

/** Whether its name says that it goes on to further requests after the one that does the work. */
export const pollsAfterwards = (key: string): boolean => /And(Poll|Wait)/.test(key);

/** Whether it is one connection, whose calls are carried out in the order in which they were made. A pool's are not. */
export function isConnection(receiver: unknown): boolean {
  return (
    ['quit', 'end', 'close', 'disconnect'].some((closer) => hasAll(receiver, 'on', closer)) &&
    !['acquire', 'getConnection', 'totalCount'].some((key) => key in (receiver as object))
  );
}

/**
 * ioredis declares no command async, but lists them. Without that, each command's first call could not be held, and would
 * send all the held ones ahead of it.
 */
export function isRedisCommand(receiver: unknown, key: string): boolean {
  if (key === 'multi' || !hasAll(receiver, 'getBuiltinCommands') || !isConnection(receiver)) return false;
  return (receiver as { getBuiltinCommands(): string[] })
    .getBuiltinCommands()
    .includes(key.replace(/Buffer$/, ''));
}
