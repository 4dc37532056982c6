import { isFunction } from '../../values/check';
import { read } from '../../values/read';

/** What a stand-in puts in front of the real object, until the caller uses that object in some other way. */
export interface StandInPlan {
  /** What `console.log` shows. */
  target: object;
  /** The real object. After a retry it is another. */
  real(): object;
  /** Whether `key` is the real object's. Default: ask it. */
  has?(key: PropertyKey): boolean;
  /** The members that retry. */
  retrying: Readonly<Record<PropertyKey, unknown>>;
  /** Whether the objects in its fields can be read with no effect on a retry, as a stream's `controller` can. */
  hasPlainData?: boolean;
  /** Told of the first other use. `false` keeps the retrying members in front all the same. */
  onOtherUse?(): boolean | void;
}

const unwrappers = new WeakMap<object, () => object>();

/**
 * An object that retries when it is awaited or iterated as it is. Once the caller does anything else with it, such
 * as adding a `where`, a retry could not repeat that. From then on it only passes everything to the real object.
 */
export function standIn(plan: StandInPlan): object {
  let steppedAside = false;

  function stepAside(): object {
    steppedAside ||= plan.onOtherUse?.() !== false;
    return plan.real();
  }

  const has = (key: PropertyKey): boolean => plan.has?.(key) ?? key in plan.real();
  const isRetrying = (key: PropertyKey): boolean => !steppedAside && Object.hasOwn(plan.retrying, key);

  const proxy = new Proxy(plan.target, {
    get(target, key) {
      if (isRetrying(key)) return plan.retrying[key];
      if (!steppedAside && (key === 'constructor' || (plan.has && !has(key)))) return read(target, key);
      const value: unknown = Reflect.get(plan.real(), key);
      if (Object(value) !== value || key === 'constructor' || isFixed(target, key)) return value;
      if (plan.hasPlainData && !isFunction(value)) return value;
      const real = stepAside();
      return isFunction(value) ? boundTo(real, value) : value;
    },
    set: (_, key, value) => Reflect.set(stepAside(), key, value),
    has: (target, key) => isRetrying(key) || key in target || has(key),
  });
  unwrappers.set(proxy, stepAside);
  return proxy;
}

/** The real object behind a stand-in, which the client is about to use in ways of its own. */
export function unwrap(value: unknown): unknown {
  return unwrappers.get(value as object)?.() ?? value;
}

export const isStandIn = (value: unknown): boolean => unwrappers.has(value as object);

/** A proxy and not `bind`, which would lose the function's own properties. */
function boundTo(real: object, method: (...args: never[]) => unknown): unknown {
  return new Proxy(method, { apply: (_, _thisArg, args: never[]) => method.apply(real, args) });
}

/** A proxy must give a frozen property as it is. */
function isFixed(target: object, key: PropertyKey): boolean {
  const own = Object.getOwnPropertyDescriptor(target, key);
  return own?.configurable === false && own.writable === false;
}

/** The members of a promise, for a stand-in. `promise` is asked for at each use. */
export function promiseMembers(promise: () => Promise<unknown>): Record<string, unknown> {
  return {
    then: (...handlers: []) => promise().then(...handlers),
    catch: (...handlers: []) => promise().catch(...handlers),
    finally: (...handlers: []) => promise().finally(...handlers),
  };
}
