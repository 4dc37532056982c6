import { read, readText, withCauses } from '../values/read';
import { parseUrl } from '../values/url';

/**
 * Whether a response or an error comes from a later hop than the request itself, as far as can be told.
 * @param url What was asked for. Default: what the error says was.
 */
export function wasRedirected(failure: unknown, url: unknown = requestedUrlOf(failure)): boolean {
  const signs = [
    ['redirected'], // fetch
    ['response', 'redirected'], // ky, ofetch, gaxios
    ['request', '_redirectCount'], // axios, before a response has come
    ['request', '_redirectable', '_redirectCount'], // axios, after
    ['response', 'redirectUrls', 'length'], // got
    ['request', 'redirectUrls', 'length'],
    ['response', 'redirects', 'length'], // superagent
  ];
  if (signs.some((path) => read(failure, ...path))) return true;

  const target = typeof url === 'string' ? parseUrl(url) : undefined;
  if (!target) return false;
  const reached = parseUrl(
    readText(failure, 'response', 'url') || readText(failure, 'request', 'responseURL'),
  );
  if (reached) return reached.origin !== target.origin || reached.pathname !== target.pathname;

  // A failed fetch does not say, but Node's names the place that it could not reach.
  const deepest = withCauses(failure).at(-1);
  const cause = read(deepest, 'errors', 0) ?? deepest;
  const port = read(cause, 'port');
  const isAddress = /^[\d.]+$/.test(target.hostname);
  const host = readText(cause, 'hostname') || (isAddress ? readText(cause, 'address') : '');
  return (
    (host !== '' && host !== target.hostname) ||
    (typeof port === 'number' && port !== Number(target.port || (target.protocol === 'https:' ? 443 : 80)))
  );
}

/** Where Octokit and axios's fetch adapter, ofetch, and Vercel's `ai` keep it. */
function requestedUrlOf(error: unknown): string {
  return readText(error, 'request', 'url') || readText(error, 'request') || readText(error, 'url');
}
