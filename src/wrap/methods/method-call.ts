import type { Policy } from '../../engine/policy';
import type { Outcome } from '../../engine/records';
import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { read } from '../../values/read';
import { isThenable } from '../../values/thenable';
import { isAsyncGeneratorFunction, isAsyncIterable } from '../stream/source';
import { StreamCall } from '../stream/stream-call';

type Method = (...args: never[]) => unknown;

/** What a method returns. A list method of the OpenAI SDK gives `'both'`: a promise that can be iterated. */
type Kind = 'sync' | 'promise' | 'stream' | 'both';

/** Most SDK methods return a promise without being declared `async`, so only calling one shows its kind. */
const kinds = new WeakMap<Method, Kind>();

function kindOf(value: unknown, receiver: unknown): Kind {
  // A chainable method gives back its object, whatever else that object is.
  if (value === receiver) return 'sync';
  if (isAsyncIterable(value)) return isThenable(value) ? 'both' : 'stream';
  return isThenable(value) ? 'promise' : 'sync';
}

/** Calls a method of unknown kind: a promise or a stream is retried, and anything else is passed through. */
export function callMethod(method: Method, receiver: unknown, args: unknown[], policy: Policy): unknown {
  const open = (attemptArgs: unknown[]): unknown => method.apply(receiver, attemptArgs as never[]);
  if (isAsyncGeneratorFunction(method)) return new StreamCall({ policy, open }, args).items();
  if (show(method) === '[object AsyncFunction]') kinds.set(method, 'promise');
  if (kinds.get(method) !== 'sync') return callInRun(method, receiver, args, policy, open);

  const value = open(args);
  const kind = kindOf(value, receiver);
  if (kind === 'sync') return value;
  // It was sync until now. The work has begun, so it becomes the first attempt.
  if (isThenable(value)) value.then(undefined, () => {});
  kinds.set(method, kind);
  const begun = [value];
  return callInRun(method, receiver, args, policy, (attemptArgs) => begun.pop() ?? open(attemptArgs));
}

/**
 * The run starts before the method does, so that an abort or an open breaker prevents the work. If the
 * method then proves to be sync, the run is dropped.
 */
function callInRun(
  method: Method,
  receiver: unknown,
  args: unknown[],
  policy: Policy,
  invoke: (args: unknown[]) => unknown,
): unknown {
  let starting = true;
  let sync: Outcome | undefined;
  let latestSource: unknown;
  let deliver: ((value: unknown) => void) | undefined;
  let stream: AsyncIterable<unknown> | undefined;
  const getStream = (): AsyncIterable<unknown> => (stream ??= withDataOf(call.items(), () => latestSource));

  function passThrough(outcome: Outcome): void {
    sync = outcome;
    call.abort();
  }

  function open(attemptArgs: unknown[]): unknown {
    let value: unknown;
    try {
      value = invoke(attemptArgs);
    } catch (error) {
      if (starting && !kinds.has(method)) passThrough({ error });
      throw error;
    }
    const kind = kindOf(value, receiver);
    if (kind !== 'sync' || !kinds.has(method)) kinds.set(method, kind);
    if (kind === 'stream') latestSource = value;
    if (kind !== 'sync' || !starting) return value;
    return passThrough({ returnedValue: value });
  }

  // The promise resolves once there is a stream. To wait for its first item could be a deadlock, as with
  // `const messages = await subscribe(); await publish();`.
  function onOpen(source: object): void {
    latestSource = source;
    deliver?.(getStream());
  }

  const call = new StreamCall({ policy, open, onOpen }, args);
  const { result } = call.start();
  starting = false;

  const kind = kinds.get(method);
  if (sync || kind === 'stream') {
    result.catch(() => {});
    if (sync && 'error' in sync) throw sync.error;
    return sync ? sync.returnedValue : getStream();
  }
  const promise = new Promise((resolve, reject) => {
    deliver = resolve;
    result.then((value) => (isAsyncIterable(value) ? getStream() : value)).then(resolve, reject);
  });
  if (kind === 'promise') return promise;
  return Object.assign(promise, {
    [Symbol.asyncIterator]() {
      promise.catch(() => {});
      return getStream()[Symbol.asyncIterator]();
    },
  });
}

/**
 * Shows the source's data, such as a page's `data`, beside the items. Not its methods: `tee` or `pipe` would
 * miss the item that was read ahead.
 */
function withDataOf(items: AsyncGenerator, source: () => unknown): AsyncIterable<unknown> {
  const iterator = {
    next: () => items.next(),
    return: (value?: unknown) => items.return(value),
    throw: (error?: unknown) => items.throw(error),
    [Symbol.asyncIterator]: () => items,
  };
  return new Proxy(iterator, {
    get(target, key) {
      if (key in target) return read(target, key);
      const value = read(source(), key);
      return isFunction(value) ? undefined : value;
    },
  });
}
