import { withSignal } from '../../engine/policy';
import { registry, type AbortableCall } from '../../engine/registry';
import {
  resolvePolicy,
  rulesWith,
  type OptionsOrDecider,
  type SignalOrRunOptions,
} from '../../policy/resolve';
import { aFunction, aTimeLimit, isFunction } from '../../values/check';
import { invalid, show } from '../../values/invalid';
import { read } from '../../values/read';
import { isThenable } from '../../values/thenable';
import { noteClosing } from './held-calls';
import { callMethod } from './method-call';
import { noteView, realArguments } from './real-arguments';
import { isDisposer } from './roles';
import type { RetryingView } from './view-types';

/** The options that `retryMethods` adds. */
export interface MethodsOptions {
  /**
   * Picks the methods that retry, by a path such as `'chat.completions.create'`. The others are called
   * directly. Default: all.
   */
  only?: ((path: string) => boolean) | undefined;
  /** For a method that gives a stream: the longest that a pending read may wait. Default: no limit. */
  idleTimeout?: number | undefined;
}

const rules = /* @__PURE__ */ rulesWith<MethodsOptions>({ only: aFunction, idleTimeout: aTimeLimit });

/** What the views of one client share. */
interface Views {
  /** The view of each object of the client, for when a method returns one, as `on` and `connect` do. */
  readonly byObject: WeakMap<object, object>;
  /** @param owners The objects on the way to the method: the client first, and its `this` last. */
  call(
    method: object,
    owners: readonly object[],
    args: unknown[],
    path: string,
    signal?: AbortSignal,
  ): unknown;
}

/**
 * A view of a client in which every async method retries, in nested namespaces too. Methods run on the real
 * object, which is not changed. Sync methods and data pass through, and the client itself comes back as the view.
 *
 * Unless a method is declared `async`, only calling it shows whether it is sync. So its first call is made before any
 * plugin is asked, and so is every call of a method that has ever given something other than a promise. An aborted
 * `signal` does stop a first call, with a rejected promise, unless the method adds or removes a listener.
 *
 * A chain, such as `.where(…)` or `.withResponse()`, is not retried and goes round the plugins. A stream that is not
 * read at once counts as a success, and its first read as a further call, with what is left of the retries.
 * @example const ai = retryMethods(new OpenAI({ maxRetries: 0 }), transient);
 */
export function retryMethods<Client extends object>(
  client: Client,
  optionsOrDecider?: OptionsOrDecider<unknown[], unknown, MethodsOptions>,
  signalOrRunOptions?: SignalOrRunOptions<unknown[], unknown, MethodsOptions>,
): RetryingView<Client> {
  if (Object(client) !== client) throw invalid('the client', 'an object', client);
  const [policy, options] = resolvePolicy<MethodsOptions>('', optionsOrDecider, signalOrRunOptions, rules);
  const { only, name, idleTimeout } = options;
  const viewFor = (value: unknown): unknown => shared.byObject.get(value as object) ?? value;
  const shared: Views = {
    byObject: new WeakMap(),
    call(method, owners, args, path, signal) {
      const isPicked = !only || only(path);
      return callMethod(
        {
          method: method as () => unknown,
          owners: owners.length ? owners : [client],
          receiver: owners.at(-1),
          key: path.slice(path.lastIndexOf('.') + 1),
          policy: isPicked
            ? withSignal({ ...policy, name: name ?? (path || policy.name) }, signal)
            : undefined,
          idleTimeout,
          viewFor,
        },
        args,
      );
    },
  };
  return viewOf(client, [], '', shared) as RetryingView<Client>;
}

function viewOf(real: object, owners: readonly object[], path: string, shared: Views): object {
  const chain = [...owners, real];
  const views = new Map<PropertyKey, { value: unknown; view: unknown }>();

  function get(key: string | symbol): unknown {
    const value: unknown = Reflect.get(real, key);
    const known = views.get(key);
    if (known && known.value === value) return known.view;
    if (Object(value) !== value || isMachinery(real, key, value)) return value;
    if (isFunction(value) && isDisposer(key)) return () => (noteClosing(chain), value.call(real));
    if (isFunction(value) && (typeof key === 'symbol' || key in Object.prototype)) return value.bind(real);
    const inner = path ? `${path}.${String(key)}` : String(key);
    const view = hasMethods(value) ? viewOf(value as object, chain, inner, shared) : value;
    views.set(key, { value, view });
    return view;
  }

  const call: AbortableCall = (_thisArg, args, signal) => shared.call(real, owners, args, path, signal);
  // An empty target, as a proxy may not give other values for the properties of a frozen one.
  const view = new Proxy(isFunction(real) ? function () {}.bind(undefined) : {}, {
    get: (_, key) => get(key),
    set: (_, key, value) => Reflect.set(real, key, realArguments([value], chain)[0]),
    has: (_, key) => key in real,
    deleteProperty: (_, key) => Reflect.deleteProperty(real, key),
    ownKeys: () => Reflect.ownKeys(real),
    getPrototypeOf: () => Reflect.getPrototypeOf(real),
    getOwnPropertyDescriptor(_, key) {
      const own = Reflect.getOwnPropertyDescriptor(real, key);
      return own && { get: () => get(key), enumerable: !!own.enumerable, configurable: true };
    },
    apply: (_, _thisArg, args: unknown[]) => call(undefined, args),
    construct: (_, args) => Reflect.construct(real as () => unknown, realArguments(args, chain)) as object,
  });
  if (isFunction(real)) registry.wrappers.set(view, call);
  // Of the functions, only a callable client: a method that returns another method gives it unbound.
  if (!isFunction(real) || !path) {
    noteView(view, real, chain[0]!);
    if (!shared.byObject.has(real)) shared.byObject.set(real, view);
  }
  return view;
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
  // By reading each member, as a proxy such as a Prisma model has no values in its descriptors.
  const members = Object.entries(Object.getOwnPropertyDescriptors(value));
  return members.some(([key, member]) => 'get' in member || hasMethods(read(value, key), seen));
}
