import { pickSignals } from '../../engine/abort';
import type { Execution } from '../../engine/execution';
import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { holdErrors, openEarly } from '../stream/source';
import { StreamCall } from '../stream/stream-call';
import { closeOnAbort, discardUnread } from '../stream/unread';
import type { MethodCall } from './call';
import { canBeClosed, isBareStream, isSdkStream } from './kinds';
import { standIn } from './stand-in';

/** Where a stream came from, if a promise gave it. */
export interface Origin {
  /** The run of that promise. */
  readonly run: Execution;
  /** The call whose attempt may still be waiting to read the first item. */
  readonly opener?: StreamCall;
}

/**
 * Stands in for an async iterable, such as a cursor, a page or a Node stream. If it is iterated as it is, the method
 * is called again for a failure before the first item. Nothing is read until the caller asks for an item.
 */
export function lazyStream(call: MethodCall, first: AsyncIterable<unknown>, origin?: Origin): object {
  const signals = canBeClosed(first) && quietly(() => pickSignals(call.policy.signals, call.args));
  const stopWatching = closeOnAbort(first, signals || []);
  const releaseErrors = holdErrors(first);
  let reader: StreamCall | undefined;
  let items: AsyncGenerator | undefined;
  const current = (): object => reader?.current ?? first;

  const iterator = lazyIterator(() => {
    if (items) return items;
    stopWatching();
    reader = origin?.opener?.isOffering ? origin.opener : readerOf(call, first, origin?.run);
    return (items = reader.items());
  });

  const iterate = first[Symbol.asyncIterator] as (...options: unknown[]) => unknown;
  const isIterator = 'next' in first && isBareStream(first);
  let isIterated = false;
  const retrying: Record<PropertyKey, unknown> = {
    // A cursor's own `next` gives a row, and not the step of an iterator.
    ...((isIterator || !('next' in first)) && iterator),
    [Symbol.asyncIterator](...options: unknown[]) {
      // A page can be iterated again, from its start.
      if ((isIterated && !isIterator) || options.length) return iterate.apply(current(), options);
      if (!isIterated && !items) openEarly(first);
      isIterated = true;
      return iterator;
    },
  };

  // The runtime knows a web stream by its identity, which no proxy has.
  if (isFunction(read(first, 'getReader'))) {
    for (const key of Reflect.ownKeys(retrying)) {
      Reflect.defineProperty(first, key, { value: retrying[key], configurable: true, writable: true });
    }
    return first;
  }
  const toReadableStream = read(first, 'toReadableStream');
  // It iterates its `this`.
  if (isSdkStream(first) && isFunction(toReadableStream)) {
    retrying.toReadableStream = () => toReadableStream.call(iterator);
  }
  return standIn({
    target: first,
    real: current,
    retrying,
    hasPlainData: !!origin?.opener,
    onOtherUse() {
      stopWatching();
      releaseErrors();
      call.makeWay();
    },
  });
}

/** The call that reads a stream which the method has given already. */
function readerOf(call: MethodCall, first: AsyncIterable<unknown>, openedBy?: Execution): StreamCall {
  // A generator does nothing until it is read, so a plugin can still refuse it.
  const hasBegun = call.hasBegun || !!openedBy || show(first) !== '[object AsyncGenerator]';
  let unread: AsyncIterable<unknown> | undefined = first;
  return new StreamCall(
    {
      ...call,
      hasBegun,
      openedBy,
      open(args, attempt) {
        // After a refusal, a decider may have changed the arguments.
        const given = hasBegun || args === call.args ? unread : undefined;
        unread = undefined;
        return given ?? call.invoke(args, attempt);
      },
      onClose() {
        if (unread) discardUnread(unread);
        unread = undefined;
      },
    },
    call.args,
  );
}

/** An iterator that asks for the real one at each use. */
function lazyIterator(items: () => AsyncGenerator): AsyncIterableIterator<unknown> {
  const iterator: AsyncIterableIterator<unknown> = {
    next: (...sent) => items().next(...sent),
    return: (value) => items().return(value),
    throw: (error) => items().throw(error),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
