import type { Attempt } from '../engine/attempt';
import { Execution } from '../engine/execution';
import { remember } from '../engine/history';
import type { Plugin } from '../engine/plugin';
import { contentOf } from '../engine/records';
import { randomToken } from '../values/random-token';
import type { HttpSettings } from './options';
import { parseUrl } from './redirect';
import { isOneShot } from './request-body';
import { abortBodyWith, release, streamOf } from './response-body';
import { isIdempotentMethod } from './rules';

/** One request, as an HTTP client's adapter presents it. */
export interface Exchange<Args extends unknown[]> {
  /** What the records hold and a decider may rewrite. */
  args: Args;
  method: string;
  url: string;
  /** The request's own `Idempotency-Key`. */
  key: string | undefined;
  signal: AbortSignal | null | undefined;
  bodyOf(args: Args): unknown;
  /** Sends one attempt, under `key` unless its arguments have one of their own. */
  send(args: Args, signal: AbortSignal, key: string | undefined): Promise<unknown>;
}

/** Runs a request on the engine, under the rules that every HTTP client shares. */
export function startExchange<Args extends unknown[]>(
  { policy, options }: HttpSettings,
  exchange: Exchange<Args>,
): Execution {
  const key = exchange.key || (options.idempotencyKey ? randomToken() : undefined);
  /** The response bodies that have not been released, each with the controller of its request. */
  const open = new Map<object, AbortController>();

  function releaseAll(): void {
    for (const stream of open.keys()) release(stream);
    open.clear();
  }

  async function send(_thisArg: unknown, args: unknown[], { signal }: Attempt): Promise<unknown> {
    // The attempt's signal is spent once the headers are in, but the body must stay abortable.
    const controller = new AbortController();
    signal.addEventListener('abort', () => controller.abort(signal.reason));
    let content: unknown;
    try {
      return (content = await exchange.send(args as Args, controller.signal, key));
    } catch (error) {
      throw (content = error);
    } finally {
      const stream = streamOf(content);
      if (stream && signal.aborted) release(stream);
      else if (stream) open.set(stream, controller);
    }
  }

  const bodies: Plugin = {
    review(_run, decision) {
      if (!decision.retry) return undefined;
      const body = exchange.bodyOf((decision.args ?? exchange.args) as Args);
      const isSpent =
        isOneShot(body) && run.executions.some(({ args }) => exchange.bodyOf(args as Args) === body);
      return isSpent ? { retry: false, reason: 'body-not-replayable' } : undefined;
    },

    allowCopy: () => !isOneShot(exchange.bodyOf(run.args as Args)),
    onEnd(_run, outcome) {
      const content = contentOf(outcome);
      const kept = streamOf(content);
      const controller = kept && open.get(kept);
      if (controller) {
        open.delete(kept);
        if (run.signals.length) abortBodyWith(run.signals, kept, controller);
      }
      releaseAll();
      remember(content, run);
    },
  };

  const run: Execution = new Execution(
    {
      ...policy,
      // No path or query: they may hold secrets, and would give metrics a series for each.
      name: options.name ?? `${exchange.method.toUpperCase()} ${parseUrl(exchange.url)?.host ?? ''}`.trim(),
      idempotent: options.idempotent ?? (key !== undefined || isIdempotentMethod(exchange.method)),
      signals: exchange.signal ? [...policy.signals, exchange.signal] : policy.signals,
      use: [...policy.use, bodies],
      // The user's hook may still read the response.
      async onRetry(retrying, decision) {
        await policy.onRetry?.(retrying, decision);
        releaseAll();
      },
    },
    exchange.args,
  );
  return run.start(send, undefined);
}
