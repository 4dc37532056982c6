import type { Task } from '../engine/attempt';
import { registry, type AbortableCall } from '../engine/registry';

/**
 * The task that calls `fn`. If this library made `fn`, its call ends when the attempt is abandoned. Without that,
 * it would go on retrying for a caller that has left.
 */
export function taskOf(fn: (...args: never[]) => unknown): Task {
  const call = registry.wrappers.get(fn);
  return call
    ? (thisArg, args, attempt) => call(thisArg, args, attempt.signal)
    : (thisArg, args) => fn.apply(thisArg, args as never[]);
}

/** The task that calls `fn` with the attempt in front of the arguments. */
export function abortableTaskOf(fn: (...args: never[]) => unknown): Task {
  const task = taskOf(fn);
  return (thisArg, args, attempt) => task(thisArg, [attempt, ...args], attempt);
}

/** Gives the function that users call, and lets `taskOf` know it. */
export function wrapperOf(call: AbortableCall): (...args: unknown[]) => unknown {
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    return call(this, args);
  }
  registry.wrappers.set(wrapper, call);
  return wrapper;
}
