import type { Decider } from '../../engine/decisions';
import { registry } from '../../engine/registry';
import type { OptionsOr } from '../../policy/resolve';
import { aBoolean, aFunction, aTimeLimit, check } from '../../values/check';
import { startExchange } from '../exchange';
import { httpRulesWith, resolveHttp, type HttpOptions } from '../options';
import { fetchExchange } from './fetch-exchange';
import { FetchRouter } from './global-fetch';
import { readRequest, type FetchArgs } from './request';
import type { BodyOptions } from './response';

/** The options of `retryFetch`. */
export type FetchOptions<Result = Response> = HttpOptions<FetchArgs, Result> & BodyOptions;

type AnyFetch = (...args: never[]) => Promise<unknown>;

/** `undefined` is what TypeScript 5.4 infers beside the fetch, where the result goes to an SDK's optional `fetch`. */
type ResponseOf<Fetch extends AnyFetch | undefined> = Awaited<ReturnType<NonNullable<Fetch>>>;

const rules = /* @__PURE__ */ httpRulesWith<BodyOptions>({ readBody: aBoolean, idleTimeout: aTimeLimit });

/**
 * A fetch that retries what is safe to retry. When it gives up on a status, it gives the last `Response`.
 *
 * Every attempt sends the bytes that the body had at the call, a form's boundary included. The request's own signal
 * aborts the run, and afterwards the reading of the body. A response that is thrown away frees its connection once
 * `onRetry` has had it. When the call ends, its records let go of our copy of the body, and of a very long string.
 *
 * Node's fetch does not retry a POST whose proxy refused it, as that looks like a redirect. If this is the global fetch,
 * and another library wraps it and builds each request anew after an `await`, as msw does, pass `fetchImpl` in browsers.
 * Make it outside such a wrapper. A request made from within a replaced global fetch, during an attempt, has its retries
 * and time limits but no plugins.
 * @param options Options or a decider. The arguments in each record are `[url, init]`.
 * @param fetchImpl The fetch to wrap. Default: whatever the global one is at each call, so that a mock is obeyed. If
 * that is a wrapper around this fetch, the one that was there before. A wrapper that calls this fetch from a callback is
 * run an extra time to find that out, so pass `fetch` here if your wrapper queues its calls.
 * @example const fetch = retryFetch({ attemptTimeout: 5000 });
 */
export function retryFetch<Fetch extends AnyFetch | undefined = typeof fetch>(
  options?: NoInfer<OptionsOr<FetchOptions<ResponseOf<Fetch>>, Decider<FetchArgs, ResponseOf<Fetch>>>>,
  fetchImpl?: Fetch,
): NonNullable<Fetch> {
  check('the fetch to wrap', fetchImpl === undefined ? globalThis.fetch : fetchImpl, aFunction);
  const settings = resolveHttp<BodyOptions>(rules, ([url]) => String(url), options);

  function call(args: unknown[], outerSignal?: AbortSignal): Promise<unknown> {
    const request = args as Parameters<typeof readRequest>;
    try {
      return router.route(
        request,
        settings.policy,
        (target, policy) =>
          startExchange(
            settings,
            fetchExchange(readRequest(...request), outerSignal, target, settings.options),
            policy,
          ).result,
      );
    } catch (error) {
      return Promise.reject(error);
    }
  }
  // Async, as fetch is, so that a view knows its kind without calling it.
  const retryingFetch = async (input: unknown, init?: unknown): Promise<unknown> => await call([input, init]);
  const router = new FetchRouter(retryingFetch, fetchImpl as never);
  registry.wrappers.set(retryingFetch, (_thisArg, args, signal) => call(args, signal));
  // With the extras of the fetch that it wraps, such as Bun's `preconnect`.
  return Object.assign(retryingFetch, fetchImpl ?? globalThis.fetch) as never;
}
