import { LiveAttempt } from '../engine/attempt';
import type { DeciderOutcome, TryAgainDecision } from '../engine/decisions';
import { Execution } from '../engine/execution';
import type { Plugin, PluginRun } from '../engine/plugin';
import { contentOf, type Outcome } from '../engine/records';
import { remember } from '../engine/registry';
import type { Run } from '../engine/run';
import { randomToken } from '../values/random-token';
import { parseUrl } from '../values/url';
import type { HttpSettings } from './options';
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
  /** The request's own signal, and that of an attempt which this call is the whole of, where there are such. */
  signals: (AbortSignal | null | undefined)[];
  /** Whether the client itself listens to the request's signal when it is sent these arguments. */
  carriesSignal?(args: Args): boolean;
  /** Where the client's responses keep their body. */
  bodyKey: string;
  bodyOf(args: Args): unknown;
  /**
   * Sends one attempt, under `key` unless its arguments have one of their own.
   * @param signal Absent if nothing could abort the request.
   */
  send(
    args: Args,
    signal: AbortSignal | undefined,
    key: string | undefined,
    run: PluginRun,
  ): Promise<unknown>;
  /** Told when the run has ended, to take copies of the body out of its records. */
  forget(run: PluginRun): void;
}

/** Runs a request on the engine, under the rules that every HTTP client shares. */
export function startExchange<Args extends unknown[]>(
  settings: HttpSettings,
  exchange: Exchange<Args>,
  policy = settings.policy,
): Execution {
  const { options } = settings;
  const key = exchange.key || (options.idempotencyKey ? randomToken() : undefined);
  const bodies = new Bodies(exchange, key, settings);
  const run = new Execution(
    {
      ...policy,
      // No path or query: they may hold secrets, and would give metrics a series for each.
      name: options.name ?? `${exchange.method.toUpperCase()} ${parseUrl(exchange.url)?.host ?? ''}`.trim(),
      idempotent: options.idempotent ?? (key !== undefined || isIdempotentMethod(exchange.method)),
      signals: [...policy.signals, ...exchange.signals.filter((signal) => !!signal)],
      use: [...policy.use, bodies],
      onRetry: bodies.afterRetry,
    },
    exchange.args,
  );
  return run.start((_thisArg, args, attempt) => bodies.send(run, args, attempt));
}

/**
 * Looks after the bodies of one exchange: it keeps a request's stream from being sent twice, and frees the connections
 * under responses that nobody will read.
 */
class Bodies implements Plugin {
  readonly neverAborts = true;
  /** Dropped when the run ends. A response keeps its run, which must not keep a large request alive. */
  #exchange: Exchange<unknown[]> | undefined;
  readonly #key: string | undefined;
  readonly #settings: HttpSettings;
  /** The response bodies that have not been released, each with the controller of its request. */
  #open: [stream: object, controller: AbortController | undefined][] = [];

  constructor(exchange: Exchange<unknown[]>, key: string | undefined, settings: HttpSettings) {
    this.#exchange = exchange;
    this.#key = key;
    this.#settings = settings;
  }

  async send(run: Execution, args: unknown[], attempt: LiveAttempt): Promise<unknown> {
    const exchange = this.#exchange!;
    // Not the attempt's own signal, which never aborts once the headers are in. The body must stay abortable.
    const controller = this.#couldAbort(run, args, attempt) ? new AbortController() : undefined;
    if (controller) {
      attempt.onEnd(({ outcome, abandoned }) => abandoned && controller.abort(contentOf(outcome)));
    }
    let content: unknown;
    try {
      return (content = await exchange.send(args, controller?.signal, this.#key, run));
    } catch (error) {
      throw (content = error);
    } finally {
      const stream = streamOf(content, exchange.bodyKey);
      if (stream && attempt.ended) release(stream);
      else if (stream) this.#open.push([stream, controller]);
    }
  }

  /** A signal is not free: it is slow to make, and Next.js does not deduplicate a request that has one. */
  #couldAbort(run: Execution, args: unknown[], attempt: LiveAttempt): boolean {
    const { attemptTimeout, deadline, use } = run.policy;
    const carried = this.#exchange!.carriesSignal?.(args) ? 1 : 0;
    return (
      Math.min(attemptTimeout, deadline) < Infinity ||
      run.signals.length > carried ||
      !!attempt.copySignal ||
      use.some((plugin) => !plugin.neverAborts)
    );
  }

  review(run: PluginRun, decision: DeciderOutcome): DeciderOutcome | undefined {
    const exchange = this.#exchange;
    if (!decision.retry || !exchange) return undefined;
    const body = exchange.bodyOf(decision.args ?? exchange.args);
    const isSpent = isOneShot(body) && run.executions.some(({ args }) => exchange.bodyOf(args) === body);
    return isSpent ? { retry: false, reason: 'body-not-replayable' } : undefined;
  }

  allowCopy(run: PluginRun): boolean {
    return !isOneShot(this.#exchange?.bodyOf(run.args as unknown[]));
  }

  /** The run's `onRetry`. The user's hook goes first, as it may still read the response. */
  readonly afterRetry = async (run: Run, decision: TryAgainDecision): Promise<void> => {
    await this.#settings.policy.onRetry?.(run, decision);
    this.#releaseAllBut(undefined);
  };

  onEnd(run: PluginRun, outcome: Outcome): void {
    const content = contentOf(outcome);
    const kept = streamOf(content, this.#exchange!.bodyKey);
    const controller = kept && this.#open.find(([stream]) => stream === kept)?.[1];
    const { signals } = run as Execution;
    if (controller && signals.length) abortBodyWith(signals, kept, controller);
    this.#releaseAllBut(kept);
    remember(content, run as Execution);
    this.#exchange!.forget(run);
    this.#exchange = undefined;
  }

  #releaseAllBut(kept: object | undefined): void {
    for (const [stream] of this.#open) if (stream !== kept) release(stream);
    this.#open = [];
  }
}
