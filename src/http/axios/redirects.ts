import axios, { type InternalAxiosRequestConfig } from 'axios';
import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { read, readText } from '../../values/read';

// Only axios's Node adapter shows a redirect. After one, a 429 does not mean that the POST before it did no work.

type Fetch = (input: object, init?: object) => Promise<unknown>;

/** The `Request` objects of the fetch adapter that were answered with no redirect. */
const direct = new WeakSet<object>();

/** One for each fetch, as axios keeps an adapter for each function that it is given. */
const watchers = new WeakMap<Fetch, Fetch>();

const globalFetch: Fetch = (input, init) => fetch(input as Request, init);

/** A config's `env`, with a fetch that notes which requests were not redirected. */
export function watchingRedirects(env: object | undefined): object | undefined {
  const given = (read(env, 'fetch') ?? (isFunction(globalThis.fetch) && globalFetch)) as Fetch | false;
  if (!isFunction(given)) return env;
  if (!watchers.has(given)) {
    watchers.set(given, async (input, init) => {
      const response = await given(input, init);
      if (typeof input === 'object' && !read(response, 'redirected')) direct.add(input);
      return response;
    });
  }
  return { ...env, fetch: watchers.get(given) };
}

/** Marks an error's response as `redirected` if it was, or may have been: before 1.12, axios takes no fetch to watch. */
export function markRedirect(error: unknown, config: InternalAxiosRequestConfig): void {
  const request = read(error, 'request');
  const response = read(error, 'response');
  const isFetch = read(request, Symbol.toStringTag) === 'Request';
  if (
    response &&
    (isFetch ? !direct.has(request as object) : hasMoved(readText(request, 'responseURL'), config))
  ) {
    Reflect.set(response, 'redirected', true);
  }
}

/** An XMLHttpRequest shows only where it ended. */
function hasMoved(reached: string, config: InternalAxiosRequestConfig): boolean {
  if (!reached) return false;
  const asked = quietly(() => new URL(axios.getUri(config), globalThis.location?.href));
  return !!asked && reached !== asked.href.split('#')[0];
}
