import { isFunction } from '../../values/check';
import { show } from '../../values/invalid';
import { read } from '../../values/read';
import { IdleTimer } from '../idle-timer';

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isFunction(read(value, Symbol.asyncIterator));
}

export function isAsyncGeneratorFunction(value: unknown): boolean {
  return show(value) === '[object AsyncGeneratorFunction]';
}

/**
 * Keeps a Node stream's error from being an uncaught exception while nothing reads the stream. Its iterator still
 * throws that error. Gives the function that undoes this.
 */
export function holdErrors(stream: unknown): () => void {
  const emitter = stream as Record<'on' | 'off', (event: string, listener: () => void) => void>;
  if (!['on', 'off', 'pipe'].every((key) => isFunction(read(stream, key)))) return () => {};
  const ignore = (): void => {};
  emitter.on('error', ignore);
  return () => emitter.off('error', ignore);
}

const earlyIterators = new WeakMap<object, AsyncIterator<unknown>>();

/** Asks for the iterator now, for the `Source` that will read it. Some streams start to collect their items then. */
export function openEarly(iterable: AsyncIterable<unknown>): void {
  earlyIterators.set(iterable, iteratorOf(iterable));
}

function iteratorOf(iterable: AsyncIterable<unknown>): AsyncIterator<unknown> {
  const early = earlyIterators.get(iterable);
  earlyIterators.delete(iterable);
  if (early) return early;
  return isFunction(read(iterable, 'getReader'))
    ? readerOf(iterable as unknown as ReadableStream)
    : iterable[Symbol.asyncIterator]();
}

/** An async iterable that can be read one item ahead, and closed at any moment. */
export class Source implements AsyncIterableIterator<unknown> {
  readonly #iterable: AsyncIterable<unknown>;
  readonly #iterator: AsyncIterator<unknown>;
  readonly #idle: IdleTimer | undefined;
  #ahead: IteratorResult<unknown> | undefined;
  #state: 'unread' | 'reading' | 'idle' | 'closed' = 'unread';

  constructor(iterable: AsyncIterable<unknown>, idle?: IdleTimer) {
    holdErrors(iterable);
    this.#idle = idle;
    this.#iterable = iterable;
    this.#iterator = iteratorOf(iterable);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** Fetches the first item, and keeps it for `next`. */
  async readAhead(): Promise<void> {
    this.#ahead = await this.next();
  }

  async next(...sent: [] | [unknown]): Promise<IteratorResult<unknown>> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    return ahead ?? this.#step(() => this.#iterator.next(...sent));
  }

  /** A generator may catch the error and go on. Any other source is closed. */
  async throw(error: unknown): Promise<IteratorResult<unknown>> {
    if (this.#iterator.throw && this.#state !== 'closed') {
      return this.#step(() => this.#iterator.throw!(error));
    }
    await this.return();
    throw error;
  }

  async return(value?: unknown): Promise<IteratorResult<unknown>> {
    const state = this.#state;
    this.#state = 'closed';
    this.#idle?.cancel();
    if (state === 'unread' || state === 'reading') cutOff(this.#iterable);
    const step = state === 'closed' ? undefined : await this.#iterator.return?.(value);
    // A generator's `finally` may yield, or return another value. Other iterators often give nothing sensible here.
    if (!step || show(this.#iterator) !== '[object AsyncGenerator]') return { done: true, value };
    if (!step.done) this.#state = 'idle';
    return step;
  }

  /** Closes the source without waiting for it, for when nobody is left to hear of a failure. */
  discard(): void {
    this.return().catch(() => {});
  }

  async #step(advance: () => Promise<IteratorResult<unknown>>): Promise<IteratorResult<unknown>> {
    if (this.#state === 'closed') return { done: true, value: undefined };
    this.#state = 'reading';
    try {
      const pending = advance();
      const step = await (this.#idle?.limit(pending, () => this.discard()) ?? pending);
      if (step.done) this.#state = 'closed';
      return step;
    } finally {
      if (this.#state === 'reading') this.#state = 'idle';
    }
  }
}

/**
 * A generator's `return` waits behind a read that may never end, and runs no clean-up if nothing was read.
 * So this goes to the connection itself: a Node stream's, or that of the OpenAI SDK and its kin.
 */
function cutOff(iterable: object): void {
  const stream = iterable as { destroy?: unknown; pipe?: unknown; controller?: AbortController };
  if (isFunction(stream.destroy) && isFunction(stream.pipe)) stream.destroy();
  else if (show(stream.controller) === '[object AbortController]') stream.controller!.abort();
}

/** Unlike a web stream's own iterator, its reader can be cancelled during a read. */
function readerOf(stream: ReadableStream<unknown>): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    async next() {
      const step = await reader.read();
      if (step.done) reader.releaseLock();
      return step as IteratorResult<unknown>;
    },
    async return() {
      await reader.cancel();
      reader.releaseLock();
      return { done: true, value: undefined };
    },
  };
}
