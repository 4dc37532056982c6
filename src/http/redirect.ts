import { read, readText } from '../values/read';

/** Whether a response or an error comes from a later hop than the request itself, as far as can be told. */
export function wasRedirected(failure: unknown, url: unknown): boolean {
  // fetch, then axios before and after a response has come
  if (read(failure, 'redirected') === true || read(failure, 'request', '_redirectCount')) return true;
  if (read(failure, 'request', '_redirectable', '_redirectCount')) return true;

  // A failed fetch does not say, but Node's names the place that it could not reach.
  const target = typeof url === 'string' ? parseUrl(url) : undefined;
  if (!target) return false;
  const cause = read(failure, 'cause', 'errors', 0) ?? read(failure, 'cause');
  const port = read(cause, 'port');
  const isAddress = /^[\d.]+$/.test(target.hostname);
  const host = readText(cause, 'hostname') || (isAddress ? readText(cause, 'address') : '');
  return (
    (host !== '' && host !== target.hostname) ||
    (typeof port === 'number' && port !== Number(target.port || (target.protocol === 'https:' ? 443 : 80)))
  );
}

export function parseUrl(url: string): URL | undefined {
  try {
    return new URL(url);
  } catch {
    return undefined;
  }
}
