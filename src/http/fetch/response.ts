import type { Clock } from '../../engine/clock';
import { SEEN } from '../../failures/facts';
import { isFunction } from '../../values/check';
import { read } from '../../values/read';
import { IdleTimer } from '../../wrap/idle-timer';
import { chunksOf, readerOfNodeStream, type Chunks, type Reader, type Step } from './body-reader';
import { isWorthALook, lookInto } from './error-body';

/** The options that `retryFetch` adds. Times are milliseconds. */
export interface BodyOptions {
  /**
   * `true`: the attempt includes the whole body, so timeouts cover it and a cut is retried. You still get an unread
   * `Response`, with its body in memory, and its `url`, `redirected`, `type` and history. Default: `false`.
   */
  readBody?: boolean | undefined;
  /**
   * The longest that a pending read of the body may wait for the next bytes. Then it fails with a `TimeoutError`.
   * Any bytes count, keep-alives too. The wait for the headers is under `attemptTimeout`, not this. Default: no limit.
   */
  idleTimeout?: number | undefined;
}

/** What the `Response` constructor cannot set, or would refuse. */
const KEPT = ['url', 'redirected', 'type', 'status', 'statusText', 'ok', 'headers'] as const;

const READERS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'];

/** What is known of a body, for a response and its clones. */
interface Reading {
  /** The JSON of an error. */
  seen: unknown;
  /** Why it could not be read. Chromium reports any failure of a stream that a script made as "Failed to fetch". */
  failure?: { error: unknown };
}

/**
 * The response, with its body read into memory or watched for stalls, as the options ask. An error's body is looked
 * into, for `isTransient` and `retryAfter`. In each case the caller gets a new `Response`, which is unread.
 * @param timeLeft How long the attempt may still take.
 */
export async function guardBody(
  response: Response,
  options: BodyOptions,
  timeLeft: number,
  clock: Clock,
): Promise<Response> {
  const { body } = response;
  // Some runtimes give an empty stream where there can be no body.
  if (!body || [204, 205, 304].includes(response.status)) return response;
  const isWeb = isFunction(read(body, 'getReader'));
  const looks = isWorthALook(response);
  const reader = isWeb ? (body.getReader() as Reader) : readerOfNodeStream(body as never);
  const reads: Promise<Step>[] = [];
  const reading: Reading = { seen: looks ? await lookInto(reader, reads, timeLeft, clock) : undefined };
  const chunks = chunksOf(reader, reads, new IdleTimer(options.idleTimeout, clock));

  let guarded: unknown;
  if (options.readBody) {
    const parts: BlobPart[] = [];
    for await (const chunk of chunks) parts.push(chunk as BlobPart);
    const whole = new Blob(parts);
    guarded = isWeb ? whole : await whole.arrayBuffer();
  } else if (isWeb) {
    guarded = toWebStream(chunks, reading);
  } else {
    // node-fetch
    guarded = (body.constructor as unknown as { from(chunks: Chunks): unknown }).from(chunks);
  }
  const Same = response.constructor as typeof Response;
  // The constructor still needs the headers, which `blob()` and `formData()` read.
  return withFieldsOf(
    response,
    reading,
    new Same(guarded as BodyInit, { headers: response.headers, status: validStatus(response) }),
  );
}

const validStatus = ({ status }: Response): number => (status >= 200 && status < 600 ? status : 500);

function toWebStream(chunks: Chunks, reading: Reading): ReadableStream<unknown> {
  return new ReadableStream(
    {
      async pull(controller) {
        const step = await chunks.next().catch((error: unknown) => {
          reading.failure = { error };
          throw error;
        });
        if (step.done) controller.close();
        else controller.enqueue(step.value);
      },
      cancel: () => void chunks.return(),
    },
    // No reading ahead, so that the timer runs only while the caller waits.
    { highWaterMark: 0 },
  );
}

function withFieldsOf(original: Response, reading: Reading, rebuilt: Response): Response {
  const clone = rebuilt.clone.bind(rebuilt);
  // Its own fields are those that a wrapper has added.
  // Holding the original also keeps Node from cancelling its body when it is collected.
  for (const key of [...KEPT, ...Object.keys(original)]) {
    Object.defineProperty(rebuilt, key, { get: () => read(original, key), configurable: true });
  }
  const define = (name: PropertyKey, value: unknown): Response =>
    Object.defineProperty(rebuilt, name, { value, configurable: true, writable: true });
  const explain = (error: unknown): Promise<never> => Promise.reject((reading.failure ?? { error }).error);
  for (const name of READERS) {
    const reader = read(rebuilt, name) as (() => Promise<unknown>) | undefined;
    if (reader) define(name, () => reader.call(rebuilt).catch(explain));
  }
  define(SEEN, reading.seen);
  return define('clone', () => withFieldsOf(original, reading, clone()));
}
