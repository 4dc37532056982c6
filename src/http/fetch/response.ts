import type { Clock } from '../../engine/clock';
import { isFunction } from '../../values/check';
import { read } from '../../values/read';
import { IdleTimer } from '../../wrap/idle-timer';
import { Source } from '../../wrap/stream/source';

/** The options that `retryFetch` adds. Times are milliseconds. */
export interface BodyOptions {
  /**
   * `true`: the attempt includes the whole body, so timeouts cover it and a cut is retried. You still get an unread
   * `Response`, with its body in memory. Default: `false`.
   */
  readBody?: boolean | undefined;
  /**
   * The longest that a pending read of the body may wait for the next bytes. Then it fails with a `TimeoutError`.
   * Default: no limit.
   */
  idleTimeout?: number | undefined;
}

/** What the `Response` constructor cannot set, or would refuse. */
const KEPT = ['url', 'redirected', 'type', 'status', 'statusText', 'ok', 'headers'] as const;

const READERS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'];

/** Why a body could not be read. Chromium reports any failure of a stream that a script made as "Failed to fetch". */
interface Reading {
  failure?: { error: unknown };
}

/** The response, with its body read into memory or watched for stalls, as the options ask. */
export async function guardBody(response: Response, options: BodyOptions, clock: Clock): Promise<Response> {
  const { body } = response;
  // Some runtimes give an empty stream where there can be no body.
  if (!body || [204, 205, 304].includes(response.status)) return response;
  const source = new Source(body, new IdleTimer(options.idleTimeout, clock));
  const isWeb = isFunction(read(body, 'getReader'));

  const reading: Reading = {};
  let guarded: unknown;
  if (options.readBody) {
    const chunks: BlobPart[] = [];
    for await (const chunk of source) chunks.push(chunk as BlobPart);
    const whole = new Blob(chunks);
    guarded = isWeb ? whole : await whole.arrayBuffer();
  } else if (isWeb) {
    guarded = toWebStream(source, reading);
  } else {
    // node-fetch
    guarded = (body.constructor as unknown as { from(source: Source): unknown }).from(source);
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

function toWebStream(source: Source, reading: Reading): ReadableStream<unknown> {
  return new ReadableStream(
    {
      async pull(controller) {
        const step = await source.next().catch((error: unknown) => {
          reading.failure = { error };
          throw error;
        });
        if (step.done) controller.close();
        else controller.enqueue(step.value);
      },
      cancel: () => source.discard(),
    },
    // No reading ahead, so that the timer runs only while the caller waits.
    { highWaterMark: 0 },
  );
}

function withFieldsOf(original: Response, reading: Reading, rebuilt: Response): Response {
  const clone = rebuilt.clone.bind(rebuilt);
  // Holding the original also keeps Node from cancelling its body when it is collected.
  for (const key of KEPT) {
    Object.defineProperty(rebuilt, key, { get: () => original[key], configurable: true });
  }
  const define = (name: string, value: unknown): Response =>
    Object.defineProperty(rebuilt, name, { value, configurable: true, writable: true });
  const explain = (error: unknown): Promise<never> => Promise.reject((reading.failure ?? { error }).error);
  for (const name of READERS) {
    const reader = read(rebuilt, name) as (() => Promise<unknown>) | undefined;
    if (reader) define(name, () => reader.call(rebuilt).catch(explain));
  }
  return define('clone', () => withFieldsOf(original, reading, clone()));
}
