import { Execution } from '../engine/execution';
import { withSignal } from '../engine/policy';
import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../policy/resolve';
import type { RunOptions } from '../policy/run-options';
import { isFunction } from '../values/check';
import { invalid } from '../values/invalid';
import type { AnyFunction, IfFits, Nothing } from './call-types';
import { isAsyncGeneratorFunction } from './stream/source';
import { taskOf, wrapperOf } from './task';

/** Any async method, unless the decorator was given its arguments. */
type AsyncMethod<Args extends unknown[], Result> = (
  ...args: unknown[] extends Args ? never[] : Args
) => PromiseLike<Result>;

/**
 * For a method that does not give a `Result`. That is fine if `Result` was inferred from a fallback that the method
 * could have given, such as `null`. Otherwise this is the wrong return type for a decorator, which the compiler reports
 * in one line, with the `fix` in it.
 */
type Verdict<Method extends AnyFunction, Args extends unknown[], Fallback, Decorated> = IfFits<
  ReturnType<Method>,
  PromiseLike<unknown>,
  IfFits<
    Method,
    AsyncMethod<Args, unknown>,
    IfFits<Fallback, Awaited<ReturnType<Method>>, Decorated, { fix: FixForResult<Fallback> }>,
    { fix: "give the options of @retryable the types of the method's parameters" }
  >,
  { fix: '@retryable needs a method that returns a promise: make it async, or use retryStream for a stream' }
>;

type FixForResult<Fallback> = [Fallback] extends [Nothing]
  ? `a decorator cannot change a type: declare the result as Promise<… | ${Fallback extends null ? 'null' : 'undefined'}>`
  : "give the options of @retryable the type of the method's result";

type RetryDecorator<Args extends unknown[], Result, Fallback> = {
  <Method extends AsyncMethod<Args, Result>>(method: Method, context: { kind: 'method' }): Method;
  <Method extends AsyncMethod<Args, Result>>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): TypedPropertyDescriptor<Method>;
  <Method extends AnyFunction>(
    method: Method,
    context: { kind: 'method' },
  ): Verdict<Method, Args, Fallback, Method>;
  <Method extends AnyFunction>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): Verdict<Method, Args, Fallback, TypedPropertyDescriptor<Method>>;
};

/**
 * Makes an instance or static method retry, as a standard decorator or under `experimentalDecorators`. It keeps what
 * other decorators put on the method, such as a NestJS route or guard. It cannot change the method's type, so for a
 * `fallback` of `null`, declare the result as `Promise<User | null>`.
 * @example
 * class Users {
 *   \@retryable({ retries: 5 })
 *   async get(id: number) { … }
 * }
 */
export function retryable<Args extends unknown[] = unknown[], Result = unknown, Fallback = unknown>(
  optionsOrDecider?: OptionsOrDecider<Args, Result, Pick<RunOptions<Args, Result, Fallback>, 'fallback'>>,
  signalOrRunOptions?: SignalOrRunOptions<Args, Result, Pick<RunOptions<Args, Result, Fallback>, 'fallback'>>,
): RetryDecorator<Args, Result, Fallback> {
  function wrap(method: unknown, key: unknown): unknown {
    if (!isFunction(method) || isAsyncGeneratorFunction(method)) {
      throw invalid(`${String(key)}, under @retryable,`, 'a method that returns a promise', method);
    }
    const [policy] = resolvePolicy(String(key), optionsOrDecider, signalOrRunOptions);
    const task = taskOf(method);
    // No `executions` or `abort` here: the method is shared by all instances, and they must share nothing.
    const retrying = wrapperOf(
      (thisArg, args, signal) => new Execution(withSignal(policy, signal), args).start(task, thisArg).result,
    );
    inherit(retrying, method);
    return retrying;
  }

  function decorate(
    target: unknown,
    context?: string | symbol | DecoratorContext,
    descriptor?: PropertyDescriptor,
  ): unknown {
    if (typeof context === 'object') {
      return wrap(context.kind === 'method' ? target : undefined, context.name);
    }
    const value = wrap(descriptor?.value, context);
    // In place, as some ways to combine decorators ignore what each returns.
    return Object.assign(descriptor!, { value });
  }
  return decorate as RetryDecorator<Args, Result, Fallback>;
}

/** What reflect-metadata adds to `Reflect`, if the program has loaded it. */
interface Reflection {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/** Gives the wrapper what other decorators have put on the method, such as a route or its guards. */
function inherit(wrapper: object, method: object): void {
  for (const key of Reflect.ownKeys(method)) {
    if (key !== 'prototype' && key !== 'arguments' && key !== 'caller') {
      Object.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(method, key)!);
    }
  }
  const reflection = Reflect as unknown as Reflection;
  for (const key of reflection.getOwnMetadataKeys?.(method) ?? []) {
    reflection.defineMetadata(key, reflection.getOwnMetadata(key, method), wrapper);
  }
  // For stores of metadata that cannot list their keys. They all look up the prototype chain.
  Object.setPrototypeOf(wrapper, method);
}
