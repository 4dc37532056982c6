import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { holdErrors, Source } from '../stream/source';
import { StreamCall, type StreamPlan } from '../stream/stream-call';
import { isBareStream } from './kinds';
import type { MethodCall } from './method-call';
import { standIn } from './stand-in';

export function streamPlanOf(call: MethodCall): StreamPlan {
  return {
    policy: call.policy,
    idleTimeout: call.idleTimeout,
    open: (args, attempt) => call.invoke(args, attempt),
  };
}

/**
 * Stands in for an async iterable, such as a cursor, a page or a Node stream. If it is iterated as it is, the method
 * is called again for a failure before the first item.
 */
export function lazyStream(call: MethodCall, first: AsyncIterable<unknown>): object {
  let current: object = first;
  let unopened: AsyncIterable<unknown> | undefined = first;
  let items: AsyncGenerator | undefined;
  const plan: StreamPlan = {
    ...streamPlanOf(call),
    // A generator does nothing until it is read, so a plugin can still refuse it.
    hasBegun: show(first) !== '[object AsyncGenerator]',
    open(args, attempt) {
      const given = args === call.args ? unopened : undefined;
      unopened = undefined;
      return given ?? call.invoke(args, attempt);
    },
    onOpen: (iterable) => (current = iterable),
    onClose() {
      if (unopened) quietly(() => new Source(unopened!).discard());
      unopened = undefined;
    },
  };
  const getItems = (): AsyncGenerator => (items ??= new StreamCall(plan, call.args).items());

  // A cursor's own `next` gives a row, and not the step of an iterator.
  const hasOwnNext = 'next' in first && !isBareStream(first);
  const retrying = {
    ...(!hasOwnNext && iteratorMembers(getItems)),
    [Symbol.asyncIterator]: (...options: unknown[]) =>
      // A page can be iterated again, from its start.
      (items && !isBareStream(first)) || options.length ? iterateRaw(options) : getItems(),
  };
  const iterate = first[Symbol.asyncIterator] as (...options: unknown[]) => unknown;
  const iterateRaw = (options: unknown[]): unknown => iterate.apply(current, options);

  // The runtime knows a web stream by its identity, which no proxy has.
  if (isFunction(read(first, 'getReader'))) {
    for (const key of Reflect.ownKeys(retrying)) {
      Reflect.defineProperty(first, key, { value: read(retrying, key), configurable: true, writable: true });
    }
    return first;
  }
  return standIn({ target: first, real: () => current, retrying, onOtherUse: holdErrors(first) });
}

export function iteratorMembers(items: () => AsyncGenerator): Record<string, unknown> {
  return {
    next: () => items().next(),
    return: (value?: unknown) => items().return(value),
    throw: (error?: unknown) => items().throw(error),
  };
}
