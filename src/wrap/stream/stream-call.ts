import { follow, unfollow } from '../../engine/abort';
import { LiveAttempt } from '../../engine/attempt';
import { toMilliseconds, type Clock } from '../../engine/clock';
import { AbortError } from '../../engine/errors';
import { Execution, type Task } from '../../engine/execution';
import type { Plugin } from '../../engine/plugin';
import type { Policy } from '../../engine/policy';
import { contentOf, dueTime, type ExecutionRecord } from '../../engine/records';
import { resumeRun } from '../../engine/resume';
import { invalid } from '../../values/invalid';
import { withBegunAttempt } from '../begun-attempt';
import { IdleTimer } from '../idle-timer';
import { holdErrors, isAsyncIterable, Source } from './source';

/** How to open a stream and keep it going. */
export interface StreamPlan {
  policy: Policy;
  /** Calls the user's function. */
  open(args: unknown[], attempt: LiveAttempt): unknown;
  resume?: ((lastItem: unknown, args: unknown[]) => unknown) | undefined;
  idleTimeout?: number | undefined;
  resetAfter?: number | undefined;
  /** Whether the first attempt's work is under way already. */
  hasBegun?: boolean;
  /** Which iterables to read within the attempt. The others are its result as they are. Default: all. */
  reads?(iterable: object): boolean;
  /** Gives what to iterate when the run's result is not one of those. Default: that result. */
  iterableFor?(result: unknown): unknown;
  /** Told of each run as it starts. */
  onRun?(run: Execution): void;
  /** Told of each iterable that an attempt gets, before its first item. */
  onOpen?(iterable: object): void;
  /** Told when the call is over. */
  onClose?(): void;
}

/**
 * One call of a function that gives a stream. A run lasts until the first item. If the stream breaks later and can
 * resume, a new run goes on from a record of that break, so the decider judges it as any other failure.
 */
export class StreamCall {
  readonly #plan: StreamPlan;
  readonly #args: unknown[];
  /** One for all its runs, so that their records are on one timeline. */
  readonly #clock: Clock;
  /** The sources that may be open, each with the arguments that opened it, if an attempt did. */
  readonly #sources = new Map<Source, unknown[] | undefined>();
  #run: Execution | undefined;
  #signals: readonly AbortSignal[] = [];
  #aborted: { reason: unknown } | undefined;
  #interrupt: ((reason: unknown) => void) | undefined;
  /** Whether the reader has an item and has not asked for the next. */
  #atYield = false;
  /** Whether the reader called `return` while an item was pending. */
  #left = false;

  constructor(plan: StreamPlan, args: unknown[]) {
    this.#plan = plan;
    this.#args = args;
    this.#clock = plan.policy.clock.forRun?.() ?? plan.policy.clock;
  }

  /** Starts the first run, which otherwise waits until an item is asked for. */
  start(): Execution {
    return this.#run ?? this.#startRun(this.#plan.policy, this.#args, this.#plan.hasBegun);
  }

  abort(reason: unknown = new AbortError()): void {
    this.#aborted ??= { reason };
    this.#run?.abort(reason);
    this.#interrupt?.(reason);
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

  #startRun(given: Policy, args: unknown[], hasBegun?: boolean): Execution {
    const tidy: Plugin = {
      onRetry: () => this.#closeSources(),
      onEnd: (_run, outcome) => {
        if ('error' in outcome || !isAsyncIterable(contentOf(outcome))) this.#closeSources();
        else holdErrors(outcome.returnedValue);
      },
    };
    const plain: [Policy, Task] = [
      { ...given, clock: this.#clock, use: [tidy, ...given.use] },
      (_thisArg, attemptArgs, attempt) =>
        this.#readFirst(this.#plan.open(attemptArgs, attempt), attemptArgs, attempt),
    ];
    const [policy, task] = hasBegun ? withBegunAttempt(...plain) : plain;
    const run = (this.#run = new Execution(policy, args));
    this.#plan.onRun?.(run);
    return run.start(task);
  }

  async #readFirst(opening: unknown, args: unknown[], attempt: LiveAttempt): Promise<unknown> {
    // No `await` for a stream: it may fail on the next tick. Stripe's lists are promises that are iterated as they are.
    const value = isAsyncIterable(opening) ? opening : await opening;
    if (!isAsyncIterable(value) || this.#plan.reads?.(value) === false) return value;
    const source = this.#sourceOf(value);
    if (attempt.ended) return source.discard();
    attempt.onEnd(({ abandoned }) => abandoned && source.discard());
    this.#sources.set(source, args);
    this.#plan.onOpen?.(value);
    await source.readAhead();
    return source;
  }

  #resume(source: Source, lastItem: unknown, error: unknown): Promise<unknown> {
    const { policy, resume, resetAfter = 0 } = this.#plan;
    const openedWith = this.#sources.get(source);
    if (!resume || !openedWith) throw error;
    this.#closeSources();
    const args = resume(lastItem, openedWith);
    if (args === undefined) throw error;
    if (!Array.isArray(args)) throw invalid('the result of "resume"', 'an array or undefined', args);

    // A healthy stream leaves its failures behind. Any other is one more failed attempt after them. All records get
    // the new arguments, as a decision that names none goes back to the first record's, which would repeat items.
    const { executions, last, omitted } = this.#run!;
    const now = this.#clock.now();
    const wasHealthy = toMilliseconds(now - last.startTime) >= resetAfter;
    const records: ExecutionRecord[] = [
      ...(wasHealthy ? [] : executions.slice(0, -1).map((record) => ({ ...record, args }))),
      { args, startTime: wasHealthy ? now : last.startTime, finishTime: now, error },
    ];
    const goOn: Plugin = {
      wrapRun(run, next) {
        resumeRun(run, records, wasHealthy ? 0 : omitted);
        next();
      },
    };
    const resumed: Policy = {
      ...policy,
      use: [goOn, ...policy.use],
      deadlineStart: toMilliseconds(now - dueTime(records[0]!)),
      // No signals: the stream already listens to them. No fallback: it would start again and repeat items.
      signals: [],
      fallback: undefined,
    };
    return this.#startRun(resumed, args).result;
  }

  /** A run gives one of this call's sources, or whatever a decider or the fallback put in its place. */
  #adopt(result: unknown): Source {
    if (result instanceof Source) return result;
    const value = this.#plan.iterableFor?.(result) ?? result;
    if (!isAsyncIterable(value)) throw invalid('a stream', 'an async iterable', value);
    const source = this.#sourceOf(value);
    this.#sources.set(source, undefined);
    return source;
  }

  #sourceOf(iterable: AsyncIterable<unknown>): Source {
    return new Source(iterable, new IdleTimer(this.#plan.idleTimeout, this.#clock));
  }

  #unlessAborted<Value>(pending: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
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
    this.#plan.onClose?.();
  }
}
