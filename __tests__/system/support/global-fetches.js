// Global fetches that call a retryFetch, for every runtime: each has its own stack traces, and some no async context.
import { retryFetch } from 'nthchance';

const tick = () => new Promise((resolve) => setTimeout(resolve));
const change = (url, init) => [
  url.replace(/:\d+/, '$&/v1'),
  { ...init, headers: { ...init?.headers, a: 'b' } },
];
const wrappers = [
  (send) => (url, init) => send(...change(url, init)),
  (send) => async (url, init) => (await tick(), await send(...change(url, init))),
  (send) => (url, init) => tick().then(() => send(...change(url, init))),
];

/** The server answers with the path that it was asked for. */
export async function callThroughWrappers(server) {
  const original = globalThis.fetch;
  const results = [];
  for (const wrap of wrappers) {
    const retrying = retryFetch();
    globalThis.fetch = wrap(retrying);
    const call = async (send, path) => await (await send(server + path)).json();
    results.push(...(await Promise.all([call(fetch, '/a'), call(fetch, '/b'), call(retrying, '/c')])));
    const mock = async () => Response.json('mocked');
    for (const replacement of [mock, mock.bind(null), new Proxy(mock, {})]) {
      globalThis.fetch = replacement;
      results.push(await call(retrying, '/d'));
    }
    globalThis.fetch = original;
  }
  return results;
}

export const expected = wrappers.flatMap(() => ['/v1/a', '/v1/b', '/c', 'mocked', 'mocked', 'mocked']);
