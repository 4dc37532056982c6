import axios, {
  type AxiosAdapter,
  type AxiosInstance,
  type AxiosResponse,
  type InternalAxiosRequestConfig,
} from 'axios';
import { isSignal } from '../../engine/abort';
import type { Decider } from '../../engine/decisions';
import type { PluginRun } from '../../engine/plugin';
import { contentOf } from '../../engine/records';
import { remember } from '../../engine/registry';
import { ALL_TABLES } from '../../failures/families/index';
import { bringing } from '../../failures/tables';
import type { OptionsOr } from '../../policy/resolve';
import { check, isFunction } from '../../values/check';
import { checkPeer } from '../../values/peer';
import { read } from '../../values/read';
import { startExchange } from '../exchange';
import { httpRulesWith, resolveHttp, type HttpOptions, type HttpSettings } from '../options';
import { isOneShot, snapshotBody } from '../request-body';
import { KEY_HEADER } from '../rules';
import { markRedirect, watchingRedirects } from './redirects';

/** A request as records and deciders see it: after the request interceptors and transforms. */
export type AxiosArgs = [config: InternalAxiosRequestConfig];

/** Options or a decider, for an instance or for one request. */
export type RetryAxiosOptions = HttpOptions<AxiosArgs, AxiosResponse> | Decider<AxiosArgs, AxiosResponse>;

declare module 'axios' {
  interface AxiosRequestConfig {
    /** Overrides the options of `retryAxios` for this request; `false` turns retries off. Default: none. */
    nthchance?: RetryAxiosOptions | false;
  }
}

type AdapterChoice = InternalAxiosRequestConfig['adapter'];

const rules = bringing(ALL_TABLES, httpRulesWith({}));

/** Marks a retrying adapter, for either copy of the library. */
const RETRYING = Symbol.for('nthchance.axios.retrying');

/**
 * Makes an axios instance retry what is safe to retry, and gives a function that undoes it. Retries happen
 * beneath interceptors and transforms, so those run once per call.
 *
 * axios's `timeout` holds for each attempt, and signals and cancel tokens end a wait too. With `responseType: 'stream'`
 * an attempt ends at the headers. Once a call is over, the errors of its earlier attempts lose their `request`.
 *
 * It is a request interceptor: `interceptors.request.clear()` removes it, and one that sets `config.adapter` after it
 * bypasses it. XMLHttpRequest hides a redirect to the same URL, so there a POST whose receipt gets a 429 is sent again.
 * @example retryAxios(api, { retries: 4 });
 */
export function retryAxios(
  instance: AxiosInstance,
  options?: OptionsOr<HttpOptions<AxiosArgs, AxiosResponse>, Decider<AxiosArgs, AxiosResponse>>,
): () => void {
  checkPeer('retryAxios', 'axios', '1.5', isFunction(read(axios, 'getAdapter')));
  check('the first argument of retryAxios', instance, [
    'an axios instance',
    () => isFunction(read(instance, 'interceptors', 'request', 'use')),
  ]);
  const installed = resolveHttp(rules, ([config]) => urlOf(config as InternalAxiosRequestConfig), options);

  // An interceptor, and not `defaults.adapter`, so that a request that picks its own adapter retries too.
  const interceptor = instance.interceptors.request.use(
    (config) => {
      // Installed twice, the retries must not multiply.
      if (read(config.adapter, RETRYING)) return config;
      const inner = config.adapter ?? axios.defaults.adapter;
      const adapter: AxiosAdapter = (final) => dispatch(Object.assign(final, { adapter: inner }), installed);
      config.adapter = Object.assign(adapter, { [RETRYING]: true });
      return config;
    },
    null,
    { synchronous: true },
  );
  return () => instance.interceptors.request.eject(interceptor);
}

async function dispatch(config: InternalAxiosRequestConfig, installed: HttpSettings): Promise<AxiosResponse> {
  if (config.nthchance === false) return await adapterFor(config)(config);
  const settings =
    config.nthchance === undefined
      ? installed
      : resolveHttp(rules, installed.policy.urlOf!, config.nthchance, installed.options);
  const { signal, cancelToken } = config;
  const replayable = withReplayableBody(config);
  const run = startExchange<AxiosArgs>(settings, {
    args: [replayable],
    method: config.method ?? 'get',
    url: urlOf(config),
    key: keyOf(config),
    signals: [signal].filter(isSignal),
    bodyKey: 'data',
    bodyOf: ([request]) => request.data as unknown,
    send: ([request], attemptSignal, key) => send(request, attemptSignal, key, config),
    forget: (ended) => restoreBody(ended, replayable.data, config.data),
  });

  const cancel = (reason: unknown): void => run.abort(reason);
  cancelToken?.subscribe(cancel);
  try {
    return (await run.result) as AxiosResponse;
  } catch (error) {
    if (!signal?.aborted || axios.isCancel(error)) throw error;
    // axios would make this error itself, but then it would have no history.
    const canceled = new axios.CanceledError(undefined, config);
    remember(canceled, run);
    throw canceled;
  } finally {
    cancelToken?.unsubscribe(cancel);
    for (const content of run.executions.slice(0, -1).map(contentOf)) {
      if (content !== contentOf(run.outcome!)) forgetConnection(content);
    }
  }
}

function urlOf({ url = '', baseURL = '' }: InternalAxiosRequestConfig): string {
  return /^https?:/i.test(url) ? url : baseURL;
}

/** Puts the caller's body back where our copy was, so that a kept response holds what it would without retries. */
function restoreBody(run: PluginRun, copy: unknown, original: unknown): void {
  // A form from the form-data package is spent, and users send `error.config` again.
  if (copy === original || isOneShot(original)) return;
  for (const record of run.executions) {
    for (const config of [
      record.args[0],
      read(record.decision, 'args', 0),
      read(contentOf(record), 'config'),
    ]) {
      if (read(config, 'data') === copy) Reflect.set(config as object, 'data', original);
    }
  }
}

/**
 * A pooled socket keeps the response to its first request, and so that response's history. If the history
 * kept the sockets of earlier attempts, each would keep another history, in a chain with no end.
 */
function forgetConnection(discarded: unknown): void {
  for (const part of [discarded, read(discarded, 'response'), read(discarded, 'cause')]) {
    if (Object(part) !== part) continue;
    Reflect.deleteProperty(part as object, 'request');
    // Until an error's stack is first read, V8 keeps the `this` of each frame, and one is the socket.
    read(part, 'stack');
    if (isOneShot(read(part, 'data'))) Reflect.deleteProperty(part as object, 'data');
  }
}

async function send(
  request: InternalAxiosRequestConfig,
  signal: AbortSignal | undefined,
  key: string | undefined,
  call: InternalAxiosRequestConfig,
): Promise<AxiosResponse> {
  // Adapters write to the headers, so each attempt gets its own.
  const config = {
    ...request,
    headers: new axios.AxiosHeaders(request.headers),
    signal,
    env: watchingRedirects(request.env),
  } as InternalAxiosRequestConfig;
  if (key && !keyOf(config)) config.headers.set(KEY_HEADER, key, true);
  try {
    return await adapterFor(config)(config);
  } catch (error) {
    markRedirect(error, config);
    throw error;
  } finally {
    // Users send `error.config` again, so it must hold what they gave and not the attempt's.
    Object.assign(config, { signal: call.signal, env: request.env });
  }
}

function adapterFor(config: InternalAxiosRequestConfig): AxiosAdapter {
  // The second parameter, which axios's types leave out, carries a custom fetch.
  return (axios.getAdapter as (choice: AdapterChoice, config: unknown) => AxiosAdapter)(
    config.adapter,
    config,
  );
}

function keyOf({ headers }: InternalAxiosRequestConfig): string | undefined {
  const key = headers.get(KEY_HEADER);
  return (key && `${key as string}`.trim()) || undefined;
}

/** The `form-data` package, which axios uses in Node to turn an object into a form. */
interface NodeForm {
  getBuffer(): unknown;
  getHeaders(): Record<string, string>;
}

function withReplayableBody(config: InternalAxiosRequestConfig): InternalAxiosRequestConfig {
  const original: unknown = config.data;
  const headers = new axios.AxiosHeaders(config.headers);
  let data = snapshotBody(original);
  if (data !== original && data instanceof Blob) headers.setContentType(data.type, true);
  if (isFunction(read(original, 'getBuffer'))) {
    try {
      data = (original as NodeForm).getBuffer();
      headers.set((original as NodeForm).getHeaders(), true);
    } catch {
      // A form with a stream in it stays a stream, and is sent once.
    }
  }
  return { ...config, headers, data };
}
