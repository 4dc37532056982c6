import type { LiveAttempt } from '../../engine/attempt';
import { contentOf } from '../../engine/records';
import { remember } from '../../engine/registry';
import { quietly } from '../../values/quietly';
import type { HoldableRun } from '../stream/holdable-run';
import { isAsyncIterable, Source } from '../stream/source';
import { StreamCall } from '../stream/stream-call';
import type { MethodCall } from './call';
import { isBareStream, isEager, isSdkStream } from './kinds';
import { lazyStream } from './lazy-stream';
import { resultFor } from './result';
import { promiseMembers, standIn } from './stand-in';

/** How far the work has come. */
type Work =
  /** The run is starting, and the caller has been given nothing yet. */
  | { readonly is: 'starting' }
  /** The method gave no promise this time. The caller gets its value, and the run is dropped. */
  | { readonly is: 'sync'; readonly value: unknown }
  /** A plugin is holding the call, or has refused it. */
  | { readonly is: 'held' }
  /** The method was called before the run started, and the first attempt has yet to take its promise over. */
  | { readonly is: 'begun'; readonly promise: unknown }
  /** The method has been called. After a retry the promise is another. */
  | { readonly is: 'sent'; readonly promise: unknown };

/** What the caller does with a promise that has extras. Its first use decides. */
type Use = 'undecided' | 'await' | 'iterate' | 'chain';

/** Retries a method whose promise stands for work that has begun. */
export class EagerCall {
  readonly #call: MethodCall;
  readonly #extras: ReadonlySet<PropertyKey>;
  readonly #stream: StreamCall;
  #work: Work;
  #use: Use = 'undecided';
  /** Resolves the caller's promise. It is gone once the caller has been offered a stream. */
  #deliver: ((value: unknown) => void) | undefined;

  /**
   * @param extras What the method's promises have beyond a plain one's members.
   * @param begun The promise of a call that has been made already. It becomes the first attempt.
   */
  constructor(call: MethodCall, extras: ReadonlySet<PropertyKey>, begun?: PromiseLike<unknown>) {
    this.#call = call;
    this.#extras = extras;
    this.#work = begun ? { is: 'begun', promise: begun } : { is: 'starting' };
    this.#stream = new StreamCall(
      {
        ...call,
        hasBegun: !!begun,
        open: (args, attempt) => this.#open(args, attempt),
        // A page or a cursor goes to the decider first.
        isStream: (iterable) =>
          call.viewFor(iterable) === iterable && (isBareStream(iterable) || isSdkStream(iterable)),
        offer: (iterable) => this.#offer(iterable),
        iterableFor: (result) =>
          isAsyncIterable(result) || !isAsyncIterable(this.#sent) ? result : iterableOnly(this.#sent),
      },
      call.args,
    );
  }

  /** Gives the promise for the caller, or else what the method gave in place of one. */
  start(): { promise: object } | { value: unknown } {
    const run = this.#stream.start();
    const work = this.#work;
    if (work.is === 'sync') {
      run.result.catch(() => {});
      return work;
    }
    if (work.is === 'starting') this.#work = { is: 'held' };
    // A signal that had aborted leaves the begun work without an attempt to await it.
    if (work.is === 'begun') quietly(() => work.promise);

    const promise = new Promise((resolve, reject) => {
      this.#deliver = resolve;
      run.result.then((value) => this.#finish(value, run)).catch(reject);
    });
    return { promise: this.#extras.size ? this.#withExtras(promise, run) : promise };
  }

  /** The real promise of the latest attempt, if there has been one. */
  get #sent(): unknown {
    return 'promise' in this.#work ? this.#work.promise : undefined;
  }

  #open(args: unknown[], attempt: LiveAttempt): unknown {
    const promise = this.#work.is === 'begun' ? this.#work.promise : this.#call.invoke(args, attempt);
    if (this.#work.is === 'starting' && !isEager(promise)) {
      this.#work = { is: 'sync', value: promise };
      return this.#stream.abort();
    }
    this.#work = { is: 'sent', promise };
    if (!this.#extras.size) return promise;
    // The caller gets a tick to show what it wants. Awaiting may use up a body that it means to read itself.
    return Promise.resolve().then(() => {
      if (this.#use === 'chain') return undefined;
      return this.#use === 'iterate' ? iterableOnly(promise) : promise;
    });
  }

  /**
   * The promise resolves as soon as there is a stream. To wait for its first item could be a deadlock, as with
   * `const messages = await subscribe(); await publish();`.
   */
  #offer(iterable: AsyncIterable<unknown>): void {
    const run = this.#stream.start().execution;
    const stream = lazyStream(this.#call, iterable, { run, opener: this.#stream });
    remember(stream, run, true);
    this.#deliver!(stream);
    this.#deliver = undefined;
  }

  #finish(value: unknown, run: HoldableRun): void {
    // A promise that was iterated can still be awaited, for its page.
    this.#deliver?.(value instanceof Source ? this.#sent : resultFor(this.#call, value, run.execution));
  }

  #withExtras(promise: Promise<unknown>, run: HoldableRun): object {
    const choose = (use: Use): boolean => {
      if (this.#use === 'undecided') this.#use = use;
      return this.#use === use;
    };
    const leaveRun = (): void => {
      this.#use = 'chain';
      promise.catch(() => {});
      run.execution.abort();
    };

    const retrying: Record<PropertyKey, unknown> = promiseMembers(() => (choose('await'), promise));
    let items: AsyncGenerator | undefined;
    if (this.#extras.has(Symbol.asyncIterator)) {
      retrying[Symbol.asyncIterator] = () => {
        // A list can be iterated again, from its start.
        if (items && this.#sent) return iterableOnly(this.#sent)[Symbol.asyncIterator]();
        choose('iterate');
        promise.catch(() => {});
        return (items ??= this.#stream.items());
      };
    }
    return standIn({
      target: promise,
      retrying,
      has: (key) => this.#extras.has(key),
      real: () => {
        if (this.#work.is === 'held') this.#call.makeWay();
        if (this.#work.is === 'held') {
          if (run.execution.endedBy === 'abort' && this.#use !== 'chain') {
            throw contentOf(run.execution.outcome!);
          }
          // A chain goes round plugins, as it goes round retries.
          leaveRun();
          this.#work = { is: 'sent', promise: this.#call.invoke(this.#call.args) };
        }
        return this.#sent as object;
      },
      onOtherUse: () => choose('chain') && (leaveRun(), true),
    });
  }
}

/** Hides the `then` of a promise that can be iterated, so that awaiting it leaves it alone. */
function iterableOnly(promise: unknown): AsyncIterable<unknown> {
  return { [Symbol.asyncIterator]: () => (promise as AsyncIterable<unknown>)[Symbol.asyncIterator]() };
}
