import { LiveAttempt } from '../../engine/attempt';
import { contentOf } from '../../engine/records';
import { remember } from '../../engine/registry';
import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';
import { isAsyncIterable, Source } from '../stream/source';
import { StreamCall } from '../stream/stream-call';
import { isBareStream, isEager, isSdkStream } from './kinds';
import { iteratorMembers, streamPlanOf } from './lazy-stream';
import type { MethodCall } from './method-call';
import { promiseMembers, standIn } from './stand-in';

/**
 * Retries a method whose promise stands for work that has begun.
 * @param extras What its promises have beyond a plain one's members.
 * @param begun The promise of a call that was made to learn the method's kind. It becomes the first attempt.
 */
export function callEagerly(
  call: MethodCall,
  extras: ReadonlySet<PropertyKey>,
  begun?: PromiseLike<unknown>,
): unknown {
  /** What the caller does with the promise. */
  let use: 'await' | 'iterate' | 'chain' | undefined;
  let unopened = begun;
  let latest: unknown = begun;
  let isStarting = true;
  let sync: { value: unknown } | undefined;
  let source: object | undefined;
  let deliver: ((value: unknown) => void) | undefined;
  let items: AsyncGenerator | undefined;
  let stream: object | undefined;
  const getItems = (): AsyncGenerator => (items ??= streamCall.items());

  function open(args: unknown[], attempt: LiveAttempt): unknown {
    const value = (latest = unopened ?? call.invoke(args, attempt));
    unopened = undefined;
    if (isStarting && !isEager(value)) {
      // The method has given a promise every time until now.
      sync = { value };
      return streamCall.abort();
    }
    if (!extras.size) return value;
    // The caller gets a tick to show what it wants. Awaiting may use up a body that it means to read itself.
    return Promise.resolve().then(() => {
      if (use === 'chain') return undefined;
      return use === 'iterate' ? iterableOnly(value) : value;
    });
  }

  const streamCall = new StreamCall(
    {
      ...streamPlanOf(call),
      open,
      hasBegun: !!begun,
      reads: (iterable) => !call.hasView(iterable) && (isBareStream(iterable) || isSdkStream(iterable)),
      iterableFor: (result) =>
        isAsyncIterable(result) || !isAsyncIterable(latest) ? result : iterableOnly(latest),
      // The promise resolves once there is a stream. To wait for its first item could be a deadlock, as with
      // `const messages = await subscribe(); await publish();`.
      onOpen(iterable) {
        source = iterable;
        deliver?.((stream ??= withDataOf(getItems, () => source)));
      },
    },
    call.args,
  );
  const run = streamCall.start();
  isStarting = false;
  // A signal that had aborted leaves the begun work without an attempt to await it.
  if (run.endedBy && unopened) quietly(() => unopened);
  if (sync) {
    run.result.catch(() => {});
    call.noteSync();
    return call.present(sync.value);
  }

  const promise = new Promise((resolve, reject) => {
    deliver = resolve;
    const present = (value: unknown): unknown => {
      const presented = value instanceof Source ? stream : call.present(value);
      if (presented !== value && run.attempt > 1) remember(presented, run, true);
      return presented;
    };
    run.result.then(present).then(resolve, reject);
  });
  if (!extras.size) return promise;

  const retrying: Record<PropertyKey, unknown> = promiseMembers(() => ((use ??= 'await'), promise));
  if (extras.has(Symbol.asyncIterator)) {
    retrying[Symbol.asyncIterator] = () => {
      use ??= 'iterate';
      promise.catch(() => {});
      return getItems();
    };
  }
  return standIn({
    target: promise,
    retrying,
    has: (key) => extras.has(key),
    real() {
      if (!latest && run.endedBy === 'abort' && use !== 'chain') throw contentOf(run.outcome!);
      // A plugin is holding the call, or has refused it. A chain goes round plugins, as it goes round retries.
      if (!latest) leaveRun();
      return (latest ??= call.invoke(call.args)) as object;
    },
    onOtherUse: () => (use ?? 'chain') === 'chain' && (leaveRun(), true),
  });

  function leaveRun(): void {
    use = 'chain';
    promise.catch(() => {});
    run.abort();
  }
}

/** Hides the `then` of a promise that can be iterated, so that awaiting it leaves it alone. */
function iterableOnly(promise: unknown): AsyncIterable<unknown> {
  return { [Symbol.asyncIterator]: () => (promise as AsyncIterable<unknown>)[Symbol.asyncIterator]() };
}

/**
 * Shows the source's data, such as its `controller`, beside the items. A method such as `tee` is left out, as it
 * would miss the item that was read ahead.
 */
function withDataOf(items: () => AsyncGenerator, source: () => unknown): object {
  return new Proxy(
    { ...iteratorMembers(items), [Symbol.asyncIterator]: items },
    {
      get(target, key) {
        if (key in target) return read(target, key);
        const value = read(source(), key);
        // This one iterates its `this`, and so gets every item.
        return isFunction(value) && key !== 'toReadableStream' ? undefined : value;
      },
    },
  );
}
