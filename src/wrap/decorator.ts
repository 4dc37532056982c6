import { Execution } from '../engine/execution';
import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../policy/resolve';
import { isFunction } from '../values/check';
import { invalid } from '../values/invalid';
import { plainTask } from './builder';
import { isAsyncGeneratorFunction } from './stream/source';

/** Any async method, unless the decorator was given its arguments. */
type AsyncMethod<Args extends unknown[], Result> = (
  ...args: unknown[] extends Args ? never[] : Args
) => PromiseLike<Result>;

type RetryDecorator<Args extends unknown[], Result> = {
  <Method extends AsyncMethod<Args, Result>>(method: Method, context: { kind: 'method' }): Method;
  <Method extends AsyncMethod<Args, Result>>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): TypedPropertyDescriptor<Method>;
};

/**
 * Makes an instance or static method retry, as a standard decorator or under `experimentalDecorators`.
 * @example
 * class Users {
 *   \@retryable({ retries: 5 })
 *   async get(id: number) { … }
 * }
 */
export function retryable<Args extends unknown[] = unknown[], Result = unknown>(
  optionsOrDecider?: OptionsOrDecider<Args, Result>,
  signalOrRunOptions?: SignalOrRunOptions<Args, Result>,
): RetryDecorator<Args, Result> {
  function wrap(method: unknown, key: unknown): unknown {
    if (!isFunction(method) || isAsyncGeneratorFunction(method)) {
      throw invalid(`${String(key)}, under @retryable,`, 'a method that returns a promise', method);
    }
    const [policy] = resolvePolicy(String(key), optionsOrDecider, signalOrRunOptions);
    const task = plainTask(method);
    // No `executions` or `abort` here: the method is shared by all instances, and they must share nothing.
    function retrying(this: unknown, ...args: unknown[]): Promise<unknown> {
      return new Execution(policy, args).start(task, this).result;
    }
    return Object.defineProperty(retrying, 'name', { value: method.name });
  }

  function decorate(
    target: unknown,
    context?: string | symbol | DecoratorContext,
    descriptor?: PropertyDescriptor,
  ): unknown {
    if (typeof context === 'object') {
      return wrap(context.kind === 'method' ? target : undefined, context.name);
    }
    return { ...descriptor, value: wrap(descriptor?.value, context) };
  }
  return decorate as RetryDecorator<Args, Result>;
}
