import type { Decider } from '../../engine/decisions';
import { aFunction, check } from '../../values/check';
import { startExchange } from '../exchange';
import { resolveHttp, type HttpOptions } from '../options';
import { KEY_HEADER } from '../rules';
import { findHeader, plainHeaders, readRequest, type FetchArgs } from './request';

/**
 * A fetch that retries what is safe to retry. When it gives up on a status, it gives the last `Response`.
 * @param options Options or a decider. The arguments in each record are `[url, init]`.
 * @param fetchImpl The fetch to wrap. Default: the global one, as it is now.
 * @example const fetch = retryFetch({ attemptTimeout: 5000 });
 */
export function retryFetch<Fetch extends (...args: never[]) => Promise<unknown> = typeof fetch>(
  options?: NoInfer<
    HttpOptions<FetchArgs, Awaited<ReturnType<Fetch>>> | Decider<FetchArgs, Awaited<ReturnType<Fetch>>>
  >,
  fetchImpl: Fetch = globalThis.fetch as never,
): Fetch {
  check('the fetch to wrap', fetchImpl, aFunction);
  const settings = resolveHttp(options);
  const send = fetchImpl as unknown as typeof fetch;

  async function retryingFetch(input: string | URL | Request, init?: RequestInit): Promise<unknown> {
    const { args, signal, request, requestBody } = readRequest(input, init);
    const [url, { method, headers }] = args;
    return await startExchange<FetchArgs>(settings, {
      args,
      method,
      url,
      key: findHeader(headers, KEY_HEADER),
      signal,
      bodyOf: (attemptArgs) => attemptArgs[1]?.body,
      async send([target, given], attemptSignal, key) {
        const next = { ...given, headers: plainHeaders(given?.headers), signal: attemptSignal };
        if (key && !findHeader(next.headers, KEY_HEADER)) next.headers[KEY_HEADER] = key;
        if (requestBody && next.body === undefined && !/^(GET|HEAD)$/i.test(next.method)) {
          next.body = await requestBody();
        }
        // The Request may hold more than can be read from it, such as undici's dispatcher.
        return await send(request && target === url ? request : target, next);
      },
    }).result;
  }
  // With the extras of the fetch that it wraps, such as Bun's `preconnect`.
  return Object.assign(retryingFetch, fetchImpl);
}
