import { isFunction } from '../../values/check';
import { memberNames } from '../../values/prototypes';
import { read } from '../../values/read';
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

export interface FetchRequest {
  args: FetchArgs;
  signal: AbortSignal | null | undefined;
  request: Request | undefined;
  /** The caller's own `init.body`, of which `args` may hold a copy. */
  givenBody: unknown;
  /** Gives the `Request`'s body, any number of times. */
  requestBody: (() => Promise<BodyInit>) | undefined;
}

/** What a `Request` has in getters, where spreading does not find it. */
// prettier-ignore
const FIELDS = [
  'method', 'headers', 'signal', 'cache', 'credentials', 'integrity', 'keepalive', 'mode', 'redirect', 'referrer',
  'referrerPolicy',
];

/** Takes a copy of the request as it is at the call, as fetch itself does. */
export function readRequest(input: string | URL | Request, init?: RequestInit): FetchRequest {
  const request = asRequest(input);
  const {
    signal,
    method = 'GET',
    headers,
    body,
    ...rest
  }: RequestInit = { ...fieldsOf(request), ...fieldsOf(init) };
  // A page navigation that a service worker passes on. No init may name that mode.
  if (rest.mode === 'navigate') delete rest.mode;

  const copy: FetchArgs[1] = { ...rest, method, headers: plainHeaders(headers) };
  let requestBody: FetchRequest['requestBody'];
  const givenBody = body ?? (asRequest(init)?.body as BodyInit | undefined);
  if (givenBody != null) {
    copy.body = snapshotBody(givenBody) as BodyInit;
    if (asRequest(init)) Object.assign(copy, { duplex: 'half' });
  } else if (request?.body) {
    if (hasNoBody(method)) throw new TypeError('nthchance: a GET or HEAD request cannot have a body');
    requestBody = replayableBody(request);
    if (!requestBody) Object.assign(copy, { body: request.body, duplex: 'half' });
  }
  return { args: [request?.url ?? `${input as string}`, copy], signal, request, givenBody, requestBody };
}

export const hasNoBody = (method = 'GET'): boolean => /^(GET|HEAD)$/i.test(method);

function asRequest(value: unknown): Request | undefined {
  return typeof value === 'object' && isFunction(read(value, 'clone')) ? (value as Request) : undefined;
}

/** Inherited fields too, as fetch reads those: a `dispatcher` in an object of defaults, say. */
function fieldsOf(source: object | null | undefined): RequestInit | undefined {
  if (!source) return undefined;
  const names = asRequest(source) ? FIELDS : memberNames(source);
  const fields: Record<string, unknown> = {};
  for (const name of names) {
    const value = name === 'constructor' ? undefined : read(source, name);
    if (value !== undefined) fields[name] = value;
  }
  return fields;
}

/**
 * Takes the body out of a Request, as fetch does. Gives `undefined` if the body came from a stream, which would have to
 * be held in memory whole.
 */
function replayableBody(request: Request): FetchRequest['requestBody'] {
  if (request.bodyUsed) throw new TypeError('nthchance: the body of this Request has been used already');
  // node-fetch's is a Node stream. It takes bytes, and follows a redirect with them.
  const isWeb = isFunction(read(request.body, 'getReader'));
  let taken: Request;
  try {
    // The Fetch standard refuses this mode to exactly those bodies, and tells them apart in no other way.
    taken = isWeb
      ? new (request.constructor as typeof Request)(request, {
          method: 'POST',
          mode: 'no-cors',
        })
      : request;
  } catch {
    return undefined;
  }
  let body: Promise<BodyInit> | undefined;
  // A Blob, because Node 20 and 22 cannot send bytes a second time after a 307 or a 308.
  return () => (body ??= taken.arrayBuffer().then((bytes) => (isWeb ? new Blob([bytes]) : bytes)));
}

/** A plain object, which a decider can spread. One that was plain already keeps its letter case. */
export function plainHeaders(headers: HeadersInit | undefined): Record<string, string> {
  return headers && isFunction(read(headers, Symbol.iterator))
    ? Object.fromEntries(new Headers(headers))
    : { ...(headers as Record<string, string>) };
}

export function findHeader(headers: Record<string, string>, name: string): string | undefined {
  const value = Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  return (value && `${value}`.trim()) || undefined;
}
