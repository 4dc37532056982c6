import { read } from '../../values/read';
import type { Exchange } from '../exchange';
import { KEY_HEADER } from '../rules';
import { isWorthALook } from './error-body';
import type { FetchTarget } from './global-fetch';
import { findHeader, hasNoBody, plainHeaders, type FetchArgs, type FetchRequest } from './request';
import { guardBody, type BodyOptions } from './response';

/** A string body up to this long stays in the history. */
const LONGEST_KEPT = 65_536;

/** One call of a retrying fetch. */
export function fetchExchange(
  { args, signal, request, requestBody, givenBody }: FetchRequest,
  outerSignal: AbortSignal | undefined,
  target: FetchTarget,
  options: BodyOptions,
): Exchange<FetchArgs> {
  const [url, { method, headers, body }] = args;

  /** The Request may hold more than can be read from it, such as undici's dispatcher. */
  const inputFor = ([to, init]: FetchArgs): string | Request =>
    request && to === url && !(requestBody && hasNoBody(init?.method)) ? request : to;

  return {
    args,
    method,
    url,
    key: findHeader(headers, KEY_HEADER),
    signals: [signal, outerSignal],
    bodyKey: 'body',
    bodyOf: ([, init]) => init?.body,
    carriesSignal: (sent) => !!signal && inputFor(sent) === request && signal === request.signal,

    async send(sent, attemptSignal, key, run) {
      const init: RequestInit & FetchArgs[1] = { ...sent[1], headers: plainHeaders(sent[1]?.headers) };
      // `null` is how a caller unhooks the signal of a Request.
      if (attemptSignal || signal === null) init.signal = attemptSignal ?? null;
      if (key && !findHeader(init.headers, KEY_HEADER)) init.headers[KEY_HEADER] = key;
      const limit = Math.min(run.policy.attemptTimeout, run.remaining) + run.elapsed;
      if (requestBody && init.body == null && !hasNoBody(init.method)) init.body = await requestBody();
      const response = (await target.send(inputFor(sent), init)) as Response;
      return options.readBody || options.idleTimeout || isWorthALook(response)
        ? guardBody(response, options, limit - run.elapsed, run.clock)
        : response;
    },

    // Records keep the caller's own body for as long as the caller does, and our copy no longer.
    forget(run) {
      if (!body || (typeof body === 'string' && (body.length <= LONGEST_KEPT || 'error' in run.outcome!))) {
        return;
      }
      const given = weakly(givenBody);
      const inits = run.executions.flatMap((record) => [record.args[1], read(record.decision, 'args', 1)]);
      for (const init of [...inits, args[1], run.args[1]]) {
        if (read(init, 'body') === body) {
          Reflect.defineProperty(init as object, 'body', { get: given, enumerable: true });
        }
      }
    },
  };
}

function weakly(body: unknown): () => unknown {
  const reference = Object(body) === body && globalThis.WeakRef ? new WeakRef(body as object) : undefined;
  return () => reference?.deref();
}
