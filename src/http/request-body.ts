import { isFunction } from '../values/check';
import { show } from '../values/invalid';
import { randomToken } from '../values/random-token';
import { read } from '../values/read';

/** Streams of any kind, and iterators: sending uses them up. */
export function isOneShot(body: unknown): boolean {
  return (
    isFunction(body) ||
    [Symbol.asyncIterator, 'getReader', 'pipe', 'next'].some((key) => isFunction(read(body, key)))
  );
}

/** The body as it is now, so that every attempt sends the same bytes whatever the caller does to its own. */
export function snapshotBody(body: unknown): unknown {
  switch (show(body)) {
    case '[object ArrayBuffer]':
      return (body as ArrayBuffer).slice(0);
    case '[object Uint8Array]':
      // A Buffer's own `slice` does not copy.
      return Uint8Array.prototype.slice.call(body as Uint8Array);
    case '[object URLSearchParams]':
      return new URLSearchParams(body as URLSearchParams);
    case '[object FormData]':
      return isFunction(read(body, 'entries')) ? encodeMultipart(body as FormData) : body;
  }
  return ArrayBuffer.isView(body)
    ? new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice()
    : body;
}

/**
 * Encodes a form as the HTML standard says, without reading its files. A client would pick a new boundary for
 * each attempt, and a server that compares the bodies under one idempotency key would see two requests.
 */
function encodeMultipart(form: FormData): Blob {
  const boundary = `nthchance-${randomToken()}`;
  const withCrLf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts: BlobPart[] = [];
  for (const [name, value] of form.entries()) {
    parts.push(`--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrLf(name))}`);
    if (typeof value === 'string') parts.push(`\r\n\r\n${withCrLf(value)}`);
    else {
      const type = value.type || 'application/octet-stream';
      parts.push(`; filename=${quoted(value.name || 'blob')}\r\nContent-Type: ${type}\r\n\r\n`, value);
    }
    parts.push('\r\n');
  }
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` });
}
