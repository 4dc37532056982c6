import type { PluginRun } from '../../engine/plugin';
import { read } from '../../values/read';
import type { Exchange } from '../exchange';
import { KEY_HEADER } from '../rules';
import { isWorthALook } from './error-body';
import { FetchTarget } from './global-fetch';
import {
  findHeader,
  hasNoBody,
  plainHeaders,
  readRequest,
  type FetchArgs,
  type FetchRequest,
} from './request';
import { guardBody, type BodyOptions } from './response';

/** A string body up to this long stays in the history. */
const LONGEST_KEPT = 65_536;

/** One call of a retrying fetch. */
export class FetchExchange implements Exchange<FetchArgs> {
  readonly args: FetchArgs;
  readonly method: string;
  readonly url: string;
  readonly key: string | undefined;
  readonly signal: AbortSignal | null | undefined;
  readonly outerSignal: AbortSignal | undefined;
  readonly bodyKey = 'body';
  readonly #taken: FetchRequest;
  readonly #target: FetchTarget;
  readonly #options: BodyOptions;

  constructor(
    input: string | URL | Request,
    init: RequestInit | undefined,
    outerSignal: AbortSignal | undefined,
    target: FetchTarget,
    options: BodyOptions,
  ) {
    const { args, signal } = (this.#taken = readRequest(input, init));
    this.args = args;
    this.url = args[0];
    this.method = args[1].method;
    this.key = findHeader(args[1].headers, KEY_HEADER);
    this.signal = signal;
    this.outerSignal = outerSignal;
    this.#target = target;
    this.#options = options;
  }

  bodyOf(args: FetchArgs): unknown {
    return args[1]?.body;
  }

  carriesSignal(args: FetchArgs): boolean {
    return !!this.signal && this.#inputFor(args) !== args[0] && this.signal === this.#taken.request!.signal;
  }

  async send(
    args: FetchArgs,
    signal: AbortSignal | undefined,
    key: string | undefined,
    run: PluginRun,
  ): Promise<unknown> {
    const init: RequestInit & FetchArgs[1] = { ...args[1], headers: plainHeaders(args[1]?.headers) };
    // `null` is how a caller unhooks the signal of a Request.
    if (signal || this.signal === null) init.signal = signal ?? null;
    if (key && !findHeader(init.headers, KEY_HEADER)) init.headers[KEY_HEADER] = key;
    const input = this.#inputFor(args);
    const { requestBody } = this.#taken;
    const { clock, policy } = run;
    const limit = Math.min(policy.attemptTimeout, run.remaining) + run.elapsed;
    if (requestBody && init.body == null && !hasNoBody(init.method)) init.body = await requestBody();
    const response = (await this.#target.send(input, init)) as Response;
    const options = this.#options;
    return options.readBody || options.idleTimeout || isWorthALook(response)
      ? guardBody(response, options, limit - run.elapsed, clock)
      : response;
  }

  /** The Request may hold more than can be read from it, such as undici's dispatcher. */
  #inputFor([url, init]: FetchArgs): string | Request {
    const { request, requestBody } = this.#taken;
    return request && url === this.url && !(requestBody && hasNoBody(init?.method)) ? request : url;
  }

  /** Records keep the caller's own body for as long as the caller does, and our copy no longer. */
  forget(run: PluginRun): void {
    const body = this.args[1].body;
    if (!body || (typeof body === 'string' && (body.length <= LONGEST_KEPT || 'error' in run.outcome!))) {
      return;
    }
    const given = weakly(this.#taken.givenBody);
    const inits = run.executions.flatMap(({ args, decision }) => [args[1], read(decision, 'args', 1)]);
    for (const init of [...inits, this.args[1], run.args[1]]) {
      if (read(init, 'body') === body) {
        Reflect.defineProperty(init as object, 'body', { get: given, enumerable: true });
      }
    }
  }
}

function weakly(body: unknown): () => unknown {
  const reference = Object(body) === body && globalThis.WeakRef ? new WeakRef(body as object) : undefined;
  return () => reference?.deref();
}
