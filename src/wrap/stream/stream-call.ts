import { follow, unfollow } from '../../engine/abort';
import type { LiveAttempt } from '../../engine/attempt';
import { toMilliseconds, type Clock } from '../../engine/clock';
import { AbortError } from '../../engine/errors';
import type { Execution } from '../../engine/execution';
import type { Plugin } from '../../engine/plugin';
import { contentOf, type ExecutionRecord } from '../../engine/records';
import { invalid } from '../../values/invalid';
import { IdleTimer } from '../idle-timer';
import { goingOnFrom, retriedBy } from './going-on';
import { HoldableRun, type RunPlan } from './holdable-run';
import { afterMicrotasks } from './microtasks';
import { holdErrors, isAsyncIterable, Source } from './source';

/** How to open a stream and keep it going. */
export interface StreamPlan extends RunPlan {
  /** Calls the user's function. */
  open(args: unknown[], attempt: LiveAttempt): unknown;
  resume?: ((lastItem: unknown, args: unknown[]) => unknown) | undefined;
  idleTimeout?: number | undefined;
  resetAfter?: number | undefined;
  /** The run that opened the stream and left it unread. Its retries count as this call's. */
  openedBy?: Execution | undefined;
  /** For an iterable that comes before any item is asked for: whether to offer it. Any other is the result as it is. */
  isStream?(iterable: object): boolean;
  /** Gives the caller a stream. If it asks for an item at once, that is read within the attempt. Otherwise none is. */
  offer?(stream: AsyncIterable<unknown>): void;
  /** Gives what to iterate when the run's result was not read within an attempt. Default: that result. */
  iterableFor?(result: unknown): unknown;
  /** Told of each run as it starts. */
  onRun?: (run: Execution) => void;
  /** Told when the call is over. */
  onClose?(): void;
}

type Step = IteratorResult<unknown>;

/** What the reader of the items has done. */
type Reader =
  /** It has asked for nothing. */
  | 'absent'
  /** It has just been offered the stream, and the attempt is waiting to see if it asks. */
  | 'offered'
  /** It did not ask, and has the stream to itself. */
  | 'declined'
  /** It is waiting for an item. */
  | 'waiting'
  /** It has an item, and has not asked for the next. */
  | 'served'
  /** It called `return` while it had no item. */
  | 'left';

/**
 * One call of a function that gives a stream. A run lasts until the first item. If the stream breaks later and can
 * resume, a new run goes on from a record of that break, so the decider judges it as any other failure.
 */
export class StreamCall {
  /** The latest iterable that an attempt has read from. */
  current: object | undefined;
  readonly #plan: StreamPlan;
  readonly #args: unknown[];
  /** One for all its runs, so that their records are on one timeline. */
  readonly #clock: Clock;
  /** The sources that may be open, each with the arguments that opened it, if an attempt did. */
  readonly #sources = new Map<Source, unknown[] | undefined>();
  #run: HoldableRun | undefined;
  #reader: Reader = 'absent';
  #signals: readonly AbortSignal[] = [];
  #aborted: { reason: unknown } | undefined;
  #interrupt: ((reason: unknown) => void) | undefined;

  constructor(plan: StreamPlan, args: unknown[]) {
    this.#plan = plan;
    this.#args = args;
    this.#clock = plan.policy.clock.forRun?.() ?? plan.policy.clock;
  }

  /** Whether `items` would still read the stream that was offered within its attempt. */
  get isOffering(): boolean {
    return this.#reader === 'offered';
  }

  /** Starts the first run, which otherwise waits until an item is asked for. */
  start(): HoldableRun {
    if (this.#run) return this.#run;
    const { openedBy, policy } = this.#plan;
    if (!openedBy || openedBy.attempt < 2) return this.#startRun(this.#plan, this.#args);
    const now = this.#clock.now();
    const goingOn = goingOnFrom(policy, retriedBy(openedBy, now), openedBy.omitted, now);
    return this.#startRun({ ...this.#plan, policy: goingOn }, openedBy.args);
  }

  abort(reason: unknown = new AbortError()): void {
    this.#aborted ??= { reason };
    this.#run?.execution.abort(reason);
    this.#interrupt?.(reason);
    this.#release();
  }

  items(): AsyncGenerator<unknown, unknown, unknown> {
    this.#reader = 'waiting';
    const generator = this.#generate();
    const [finish, fail] = [generator.return.bind(generator), generator.throw.bind(generator)];
    // A generator would make `return` wait for a pending item, through any number of retries.
    generator.return = (value) => {
      if (this.#reader !== 'served') {
        this.#reader = 'left';
        this.abort();
      }
      return finish(value);
    };
    // One that has not started would end with no clean-up.
    generator.throw = (error) =>
      fail(error).catch((thrown: unknown) => {
        this.abort();
        throw thrown;
      });
    return generator;
  }

  async *#generate(): AsyncGenerator<unknown, unknown, unknown> {
    try {
      const source = this.#adopt(await this.start().result);
      this.#signals = this.start().execution.signals;
      if (!this.#aborted) follow(this.#signals, this);
      return yield* { [Symbol.asyncIterator]: () => this.#relay(source) };
    } catch (error) {
      if (this.#reader !== 'left') throw error;
    } finally {
      this.#release();
    }
  }

  /** Passes all that the reader does on to the source, or to the one that has taken its place. */
  #relay(source: Source): AsyncIterator<unknown, unknown, unknown> {
    let lastItem: unknown;
    const serve = async (pending: Promise<Step>): Promise<Step> => {
      if (this.#reader === 'served') this.#reader = 'waiting';
      const step = await this.#unlessAborted(pending);
      if (this.#reader === 'waiting') this.#reader = 'served';
      lastItem = step.value;
      return step;
    };
    return {
      next: async (sent) => {
        for (let pending = source.next(sent); ; pending = source.next()) {
          try {
            return await serve(pending);
          } catch (error) {
            source = this.#adopt(await this.#resume(source, lastItem, error));
          }
        }
      },
      throw: (error) => serve(source.throw(error)),
      // As with any iterable, a reader that leaves the loop waits for the source's clean-up.
      return: async (value) => (this.#aborted ? { done: true, value } : serve(source.return(value))),
    };
  }

  #startRun(plan: RunPlan, args: unknown[]): HoldableRun {
    const tidy: Plugin = {
      // A stream that the caller has kept cannot be taken back.
      review: (_run, { retry }) => (retry && this.#reader === 'declined' ? { retry: false } : undefined),
      onRetry: () => this.#closeSources(),
      onEnd: (_run, outcome) => {
        if ('error' in outcome || !isAsyncIterable(contentOf(outcome))) this.#closeSources();
        else holdErrors(outcome.returnedValue);
      },
    };
    const policy = { ...plan.policy, clock: this.#clock, use: [tidy, ...plan.policy.use] };
    this.#run = new HoldableRun();
    return this.#run.start(
      { ...plan, policy },
      args,
      (_thisArg, attemptArgs, attempt) =>
        this.#readFirst(this.#plan.open(attemptArgs, attempt), attemptArgs, attempt),
      this.#plan.onRun,
    );
  }

  async #readFirst(opening: unknown, args: unknown[], attempt: LiveAttempt): Promise<unknown> {
    // No `await` for a stream: it may fail on the next tick. Stripe's lists are promises that are iterated as they are.
    const value = isAsyncIterable(opening) ? opening : await opening;
    if (!isAsyncIterable(value)) return value;
    if (this.#reader === 'absent') {
      if (!this.#plan.isStream?.(value)) return value;
      if (!attempt.ended) {
        this.#reader = 'offered';
        this.#plan.offer?.(value);
      }
    }
    if (this.isOffering) await afterMicrotasks(() => !this.isOffering);
    if (this.isOffering) this.#reader = 'declined';
    if (this.#reader === 'declined' && !attempt.ended) return value;

    const source = this.#sourceOf(value);
    if (attempt.ended) return source.discard();
    attempt.onEnd(({ abandoned }) => abandoned && source.discard());
    this.#sources.set(source, args);
    this.current = value;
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
    const { executions, last, omitted } = this.#run!.execution;
    const now = this.#clock.now();
    const wasHealthy = toMilliseconds(now - last.startTime) >= resetAfter;
    const records: ExecutionRecord[] = [
      ...(wasHealthy ? [] : executions.slice(0, -1).map((record) => ({ ...record, args }))),
      { args, startTime: wasHealthy ? now : last.startTime, finishTime: now, error },
    ];
    const goingOn = goingOnFrom(policy, records, wasHealthy ? 0 : omitted, now);
    // No signals: the stream already listens to them. No fallback: it would start again and repeat items.
    return this.#startRun({ policy: { ...goingOn, signals: [], fallback: undefined } }, args).result;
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
