import type { IdleTimer } from '../../wrap/idle-timer';

export type Step = IteratorResult<Uint8Array>;

/** What a web stream's reader has. */
export interface Reader {
  read(): Promise<Step>;
  cancel(): Promise<unknown>;
}

/** A body's chunks. `return` closes it at any moment, even during a read. */
export type Chunks = Required<Omit<AsyncIterableIterator<Uint8Array>, 'throw'>>;

/** For node-fetch. */
export function readerOfNodeStream(stream: AsyncIterable<Uint8Array> & { destroy(): void }): Reader {
  const iterator = stream[Symbol.asyncIterator]();
  // The iterator's own `return` would wait behind a read that has stalled.
  return { read: () => iterator.next(), cancel: () => Promise.resolve(stream.destroy()) };
}

/** @param earlier Reads that have been made already. */
export function chunksOf(reader: Reader, earlier: Promise<Step>[], idle: IdleTimer): Chunks {
  const chunks: Chunks = {
    [Symbol.asyncIterator]: () => chunks,
    next: () => idle.limit(earlier.shift() ?? reader.read(), () => void chunks.return()),
    return() {
      idle.cancel();
      reader.cancel().catch(() => {});
      return Promise.resolve({ done: true, value: undefined });
    },
  };
  return chunks;
}
