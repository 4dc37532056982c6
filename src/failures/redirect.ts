import { read, readText, withCauses } from '../values/read';
import { parseUrl } from '../values/url';

/** Whether a request for `url` was answered, or failed, somewhere else, as far as can be told. */
export function endedElsewhere(failure: unknown, url: unknown): boolean {
  if (!url) return false;
  const target = parseUrl(url as string);
  const reached = parseUrl(
    readText(failure, 'response', 'url') || readText(failure, 'request', 'responseURL'),
  );
  if (!target || !reached) return failedElsewhere(failure, url);
  return reached.origin !== target.origin || reached.pathname !== target.pathname;
}

/** A failed fetch does not say whether it was redirected, but Node's names the place that it could not reach. */
export function failedElsewhere(failure: unknown, url: unknown): boolean {
  const target = parseUrl(url as string);
  if (!target) return false;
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
