import { isFunction } from '../../values/check';
import { read, withoutUndefined } from '../../values/read';
import { snapshotBody } from '../request-body';

/**
 * A request as records and deciders see it, whatever form the caller gave it. The body of a `Request` object
 * is not in `init`; it is sent unless `init` has another.
 */
export type FetchArgs = [
  url: string,
  init: Omit<RequestInit, 'method' | 'headers' | 'signal'> & {
    method: string;
    headers: Record<string, string>;
  },
];

interface FetchRequest {
  args: FetchArgs;
  signal: AbortSignal | null | undefined;
  request: Request | undefined;
  /** Gives the bytes of the `Request`'s body, any number of times. */
  requestBody: (() => Promise<ArrayBuffer>) | undefined;
}

/** What a `Request` has in getters, where spreading does not find it. */
// prettier-ignore
const FIELDS = [
  'method', 'headers', 'signal', 'cache', 'credentials', 'integrity', 'keepalive', 'mode', 'redirect', 'referrer',
  'referrerPolicy',
];

/** Takes a copy of the request as it is at the call, as fetch itself does. */
export function readRequest(input: string | URL | Request, init?: RequestInit): FetchRequest {
  const request = isFunction(read(input, 'clone')) ? (input as Request) : undefined;
  const {
    signal,
    method = 'GET',
    headers,
    body,
    ...rest
  }: RequestInit = {
    ...fieldsOf(request, FIELDS),
    ...fieldsOf(init, [...FIELDS, 'body', 'duplex', ...Object.keys(init ?? {})]),
  };
  // A page navigation that a service worker passes on. No init may name that mode.
  if (rest.mode === 'navigate') delete rest.mode;

  const copy: FetchArgs[1] = { ...rest, method, headers: plainHeaders(headers) };
  let requestBody: FetchRequest['requestBody'];
  if (body != null) copy.body = snapshotBody(body) as BodyInit;
  else if (request?.body) {
    requestBody = replayableBody(request);
    if (!requestBody) Object.assign(copy, { body: request.body, duplex: 'half' });
  }
  return { args: [request?.url ?? `${input as string}`, copy], signal, request, requestBody };
}

function fieldsOf(source: object | undefined, names: string[]): RequestInit {
  return withoutUndefined(Object.fromEntries(names.map((name) => [name, read(source, name)])));
}

/** Gives `undefined` if the body came from a stream, which would have to be held in memory whole. */
function replayableBody(request: Request): FetchRequest['requestBody'] {
  const clone = request.clone();
  try {
    // The Fetch standard refuses this mode to exactly those bodies, and tells them apart in no other way.
    const probe = new (request.constructor as typeof Request)(clone, {
      method: 'POST',
      mode: 'no-cors',
    });
    let bytes: Promise<ArrayBuffer> | undefined;
    return () => (bytes ??= probe.arrayBuffer());
  } catch {
    clone.body?.cancel().catch(() => {});
    return undefined;
  }
}

/** A plain object, which a decider can spread. One that was plain already keeps its letter case. */
export function plainHeaders(headers: HeadersInit | undefined): Record<string, string> {
  return isFunction(read(headers, Symbol.iterator))
    ? Object.fromEntries(new Headers(headers))
    : { ...(headers as Record<string, string>) };
}

export function findHeader(headers: Record<string, string>, name: string): string | undefined {
  const value = Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  return (value && `${value}`.trim()) || undefined;
}
