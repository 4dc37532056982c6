import { follow, unfollow, type Abortable } from '../engine/abort';
import { isFunction } from '../values/check';
import { read } from '../values/read';

/**
 * The body of a response, or of an error's response, if it is a stream that may still hold a connection.
 * @param key Where the client's responses keep their body.
 */
export function streamOf(content: unknown, key: string): object | undefined {
  return [read(content, key), read(content, 'response', key), read(content, 'cause', key)].find(isStream);
}

const isStream = (body: unknown): body is object =>
  isFunction(read(body, 'getReader')) || isFunction(read(body, 'pipe'));

/** Frees the connection under a body that nobody will read. A body that has a reader is left alone. */
export function release(stream: object): void {
  if (isFunction(read(stream, 'cancel'))) (stream as ReadableStream).cancel().catch(() => {});
  else (stream as { destroy?(): void }).destroy?.();
}

const controllers = new WeakMap<object, AbortController>();
let collected: FinalizationRegistry<() => void> | undefined;

/**
 * Lets the caller's signals abort the reading of a body after its run has ended. A web stream does not tell when
 * it has been read, so the link goes when the body is collected. `AbortSignal.any` would leave an entry on a
 * long-lived signal for each call, for good, in Node 20.
 */
export function abortBodyWith(
  signals: readonly AbortSignal[],
  stream: object,
  controller: AbortController,
): void {
  // Older workerd has neither, and there a signal lasts one request.
  if (typeof FinalizationRegistry === 'undefined') return follow(signals, controller);
  controllers.set(stream, controller);
  const weak = new WeakRef(controller);
  const link: Abortable = { abort: (reason) => weak.deref()?.abort(reason) };
  const unlink = (): void => unfollow(signals, link);
  (collected ??= new FinalizationRegistry(runCleanUp)).register(stream, unlink);
  (stream as { once?(event: string, listener: () => void): void }).once?.('close', unlink);
  follow(signals, link);
}

function runCleanUp(cleanUp: () => void): void {
  cleanUp();
}
