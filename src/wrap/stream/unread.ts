import { follow, unfollow } from '../../engine/abort';
import { quietly } from '../../values/quietly';
import { Source } from './source';

/** Closes a stream that has not been read. One that somebody has locked is left to them. */
export function discardUnread(stream: AsyncIterable<unknown>): void {
  quietly(() => new Source(stream).discard());
}

let dropped: FinalizationRegistry<() => void> | undefined;

/**
 * Closes a stream if one of the signals aborts, until the function that it gives is called. The stream may be dropped
 * unread, or be used in ways that cannot be seen, so a signal that lives long must not keep it in memory.
 */
export function closeOnAbort(stream: AsyncIterable<unknown>, signals: readonly AbortSignal[]): () => void {
  if (!signals.length || !globalThis.WeakRef) return () => {};
  const reference = new WeakRef(stream);
  const follower = {
    abort() {
      const unread = reference.deref();
      stop();
      if (unread) discardUnread(unread);
    },
  };
  function stop(): void {
    unfollow(signals, follower);
    dropped!.unregister(follower);
  }
  (dropped ??= new FinalizationRegistry((forget) => forget())).register(stream, stop, follower);
  follow(signals, follower);
  return stop;
}
