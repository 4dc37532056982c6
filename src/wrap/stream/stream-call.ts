import { follow, unfollow } from '../../engine/abort';
import type { Attempt } from '../../engine/attempt';
import { AbortError } from '../../engine/errors';
import { Execution } from '../../engine/execution';
import type { Plugin } from '../../engine/plugin';
import type { Policy } from '../../engine/policy';
import { contentOf } from '../../engine/records';
import { leave, type Link } from '../../engine/ring';
import { invalid } from '../../values/invalid';
import { isAsyncIterable, Source } from './source';

export interface StreamPlan {
  policy: Policy;
  /** Calls the user's function. */
  open(args: unknown[]): unknown;
  resume?: ((lastItem: unknown, args: unknown[]) => unknown) | undefined;
  /** Told of each run just before it starts. */
  onRun?(run: Execution): void;
  /** Told of each iterable that an attempt gets, before its first item. */
  onOpen?(iterable: object): void;
}

/**
 * One call of a function that gives a stream. A run lasts until the first item. If the stream breaks later
 * and can resume, that failure becomes the first attempt of a new run, so the decider judges it as any other.
 */
export class StreamCall implements Link {
  older: Link = this;
  newer: Link = this;

  readonly #plan: StreamPlan;
  readonly #args: unknown[];
  /** The sources that may be open, each with the arguments that opened it, if an attempt did. */
  readonly #sources = new Map<Source, unknown[] | undefined>();
  #run: Execution | undefined;
  #signals: readonly AbortSignal[] = [];
  #aborted: { reason: unknown } | undefined;
  #wake: ((reason: unknown) => void) | undefined;
  #atYield = false;
  #left = false;

  constructor(plan: StreamPlan, args: unknown[]) {
    this.#plan = plan;
    this.#args = args;
  }

  /** Starts the first run, which otherwise waits until an item is asked for. */
  start(): Execution {
    return this.#run ?? this.#startRun(this.#plan.policy, this.#args);
  }

  abort(reason: unknown = new AbortError()): void {
    this.#aborted ??= { reason };
    this.#run?.abort(reason);
    this.#wake?.(reason);
    this.#release();
  }

  items(): AsyncGenerator<unknown, unknown, undefined> {
    const generator = this.#generate();
    const finish = generator.return.bind(generator);
    // A generator would make `return` wait for a pending item, through any number of retries.
    generator.return = (value) => {
      if (!this.#atYield) {
        this.#left = true;
        this.abort();
      }
      return finish(value);
    };
    return generator;
  }

  async *#generate(): AsyncGenerator<unknown, unknown, undefined> {
    let source: Source | undefined;
    try {
      source = this.#adopt(await this.start().result);
      this.#signals = this.start().signals;
      if (!this.#aborted) follow(this.#signals, this);
      for (let lastItem: unknown; ;) {
        let step: IteratorResult<unknown>;
        try {
          step = await this.#unlessAborted(source.next());
        } catch (error) {
          source = this.#adopt(await this.#resume(source, lastItem, error));
          continue;
        }
        if (step.done) return step.value as unknown;
        this.#atYield = true;
        yield (lastItem = step.value);
        this.#atYield = false;
      }
    } catch (error) {
      this.#atYield = false;
      if (!this.#left) throw error;
    } finally {
      try {
        // The reader left the loop. As with any iterable, it waits for the source's clean-up.
        if (this.#atYield && !this.#aborted) await this.#unlessAborted(source!.return());
      } finally {
        this.#release();
      }
    }
  }

  #startRun(policy: Policy, args: unknown[], broken?: { error: unknown }): Execution {
    const tidy: Plugin = {
      onRetry: () => this.#closeSources(),
      onEnd: (_run, outcome) => {
        if ('error' in outcome || !isAsyncIterable(contentOf(outcome))) this.#closeSources();
      },
    };
    const run = (this.#run = new Execution({ ...policy, use: [tidy, ...policy.use] }, args));
    this.#plan.onRun?.(run);
    return run.start((_thisArg, attemptArgs, attempt) => {
      const failure = broken;
      broken = undefined;
      if (failure) throw failure.error;
      return this.#readFirst(this.#plan.open(attemptArgs), attemptArgs, attempt);
    }, undefined);
  }

  async #readFirst(opening: unknown, args: unknown[], attempt: Attempt): Promise<unknown> {
    const value = await opening;
    if (!isAsyncIterable(value)) return value;
    const source = new Source(value);
    if (attempt.signal.aborted) return source.discard();
    attempt.signal.addEventListener('abort', () => source.discard());
    this.#sources.set(source, args);
    this.#plan.onOpen?.(value);
    await source.readAhead();
    return source;
  }

  #resume(source: Source, lastItem: unknown, error: unknown): Promise<unknown> {
    const { policy, resume } = this.#plan;
    const openedWith = this.#sources.get(source);
    if (!resume || !openedWith) throw error;
    this.#closeSources();
    const args = resume(lastItem, openedWith);
    if (args === undefined) throw error;
    if (!Array.isArray(args)) throw invalid('the result of "resume"', 'an array or undefined', args);
    // This call follows the signals by now. A fallback would start from the top, and so repeat items.
    return this.#startRun({ ...policy, signals: [], fallback: undefined }, args, { error }).result;
  }

  /** A run gives one of this call's sources, or whatever a decider or the fallback put in its place. */
  #adopt(value: unknown): Source {
    if (value instanceof Source) return value;
    if (!isAsyncIterable(value)) throw invalid('a stream', 'an async iterable', value);
    const source = new Source(value);
    this.#sources.set(source, undefined);
    return source;
  }

  #unlessAborted<Value>(pending: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#wake = reject;
      pending.then(resolve, reject);
      if (this.#aborted) reject(this.#aborted.reason);
    });
  }

  #closeSources(): void {
    for (const source of this.#sources.keys()) source.discard();
    this.#sources.clear();
  }

  #release(): void {
    this.#closeSources();
    unfollow(this.#signals, this);
    leave(this);
  }
}
