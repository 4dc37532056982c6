import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../../policy/resolve';
import { aFunction, isFunction } from '../../values/check';
import { invalid, show } from '../../values/invalid';
import { read } from '../../values/read';
import { isThenable } from '../../values/thenable';
import { callMethod } from './method-call';
import type { RetryingView } from './view-types';

/** The option that `retryMethods` adds. */
export interface MethodsOptions {
  /**
   * Picks the methods that retry, by a path such as `'chat.completions.create'`. The others are called
   * directly. Default: all.
   */
  only?: ((path: string) => boolean) | undefined;
}

type Invoke = (
  method: (...args: never[]) => unknown,
  receiver: unknown,
  args: unknown[],
  path: string,
) => unknown;

/**
 * A view of a client in which every async method retries, in nested namespaces too. Methods run on the real
 * object, which is not changed. Sync methods and data pass through.
 * @example const ai = retryMethods(new OpenAI({ maxRetries: 0 }), transient);
 */
export function retryMethods<Client extends object>(
  client: Client,
  optionsOrDecider?: OptionsOrDecider<unknown[], unknown, MethodsOptions>,
  signalOrRunOptions?: SignalOrRunOptions<unknown[], unknown, MethodsOptions>,
): RetryingView<Client> {
  if (Object(client) !== client) throw invalid('the client', 'an object', client);
  const [policy, { only, name }] = resolvePolicy<MethodsOptions>('', optionsOrDecider, signalOrRunOptions, {
    only: aFunction,
  });
  const invoke: Invoke = (method, receiver, args, path) =>
    !only || only(path)
      ? callMethod(method, receiver, args, { ...policy, name: name ?? (path || policy.name) })
      : method.apply(receiver, args as never[]);
  return viewOf(client, undefined, '', invoke) as RetryingView<Client>;
}

function viewOf(real: object, owner: unknown, path: string, invoke: Invoke): object {
  const views = new Map<PropertyKey, { value: unknown; view: unknown }>();

  function get(key: string | symbol): unknown {
    const value: unknown = Reflect.get(real, key);
    const known = views.get(key);
    if (known && known.value === value) return known.view;
    if (Object(value) !== value || isMachinery(real, key, value)) return value;
    if (isFunction(value) && (typeof key === 'symbol' || key in Object.prototype)) return value.bind(real);
    const inner = path ? `${path}.${String(key)}` : String(key);
    const view = hasMethods(value) ? viewOf(value as object, real, inner, invoke) : value;
    views.set(key, { value, view });
    return view;
  }

  // A stand-in target, as a proxy may not give other values for the properties of a frozen one.
  return new Proxy(isFunction(real) ? function () {}.bind(undefined) : {}, {
    get: (_, key) => get(key),
    set: (_, key, value) => Reflect.set(real, key, value),
    has: (_, key) => key in real,
    deleteProperty: (_, key) => Reflect.deleteProperty(real, key),
    ownKeys: () => Reflect.ownKeys(real),
    getPrototypeOf: () => Reflect.getPrototypeOf(real),
    getOwnPropertyDescriptor(_, key) {
      const own = Reflect.getOwnPropertyDescriptor(real, key);
      return own && { get: () => get(key), enumerable: !!own.enumerable, configurable: true };
    },
    apply: (_, _thisArg, args: unknown[]) => invoke(real as () => unknown, owner, args, path),
    construct: (_, args) => Reflect.construct(real as () => unknown, args) as object,
  });
}

/** The parts of the language itself. `method.call(…)` and `bind` must act on the view. */
function isMachinery(real: object, key: string | symbol, value: unknown): boolean {
  if (key === 'constructor' || key === 'prototype') return true;
  if (isFunction(real) && !Object.hasOwn(real, key) && ['call', 'apply', 'bind'].includes(key as string)) {
    return true;
  }
  return isFunction(value) && /^class\b/.test(Function.prototype.toString.call(value));
}

/** A plain object with no function among this many of its parts is data. */
const MOST_OBJECTS = 1000;

/** Tells a namespace from data: it is a class instance other than the runtime's own, or holds a function. */
function hasMethods(value: unknown, seen = new Set<unknown>()): boolean {
  if (isFunction(value)) return true;
  if (typeof value !== 'object' || !value || seen.has(value) || seen.size > MOST_OBJECTS) return false;
  seen.add(value);
  const tag = show(value).slice('[object '.length, -1);
  if (tag !== 'Object' && isFunction(read(globalThis, tag))) return false;
  if (isThenable(value) || Symbol.iterator in value || Symbol.asyncIterator in value) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype && Object.getPrototypeOf(prototype)) return true;
  const members = Object.values(Object.getOwnPropertyDescriptors(value));
  return members.some((member) => 'get' in member || hasMethods(member.value, seen));
}
