import type { Abortable } from '../../engine/abort';
import { createRing, join, leave, type Link } from '../../engine/ring';
import type { Run } from '../../engine/run';
import type { BuiltInDecider } from '../../policy/backoff-decider';
import {
  resolvePolicy,
  rulesWith,
  type OptionsOrDecider,
  type SignalOrRunOptions,
} from '../../policy/resolve';
import { aFunction, aTimeLimit, check } from '../../values/check';
import type { Awaitable } from '../../values/thenable';
import { addControls, type Controls } from '../controls';
import { taskOf } from '../task';
import { StreamCall, type StreamPlan } from './stream-call';

/** The options that `retryStream` adds. */
export interface StreamOptions<Args extends unknown[], Item> {
  /**
   * Gives the arguments that continue after `lastItem`, or `undefined` if none do. Default: none, so an
   * error after the first item is passed on.
   * @example resume: (event, [topic]) => [topic, event.id]
   */
  resume?: ((lastItem: Item, args: Args) => Args | undefined) | undefined;
  /**
   * The longest that a pending read may wait for the next item. Then it fails with a `TimeoutError`, which `resume`
   * can take up. Default: no limit.
   */
  idleTimeout?: number | undefined;
  /**
   * Only a stream that lasted this long renews the retries. With a custom decider, give it here. Default: any item does.
   */
  resetAfter?: number | undefined;
}

type OwnOptions = Pick<StreamPlan, 'resume' | 'idleTimeout' | 'resetAfter'>;

const rules = /* @__PURE__ */ rulesWith<OwnOptions>({
  resume: aFunction,
  idleTimeout: aTimeLimit,
  resetAfter: aTimeLimit,
});

/** A function that gives a stream that retries. */
export interface RetryingStream<Args extends unknown[], Item, This = unknown> extends Controls<
  Args,
  AsyncIterable<Item>
> {
  (this: This, ...args: Args): AsyncGenerator<Item, unknown, undefined>;
}

/**
 * Wraps a function that gives an async iterable, or a promise of one. It is called when the first item is
 * asked for, and retried until that item comes. Items never repeat.
 *
 * `attemptTimeout`, `deadline`, `fallback` and a plugin's slot cover the time to a first item, not the reading. A resumed
 * stream has a new `deadline` and no `fallback`. Leaving the loop, or an abort, closes the source: a Node stream, a web
 * stream or an OpenAI-style stream at once, and a plain generator when its pending step ends.
 */
export function retryStream<Args extends unknown[], Item, This = unknown>(
  fn: (this: This, ...args: Args) => Awaitable<AsyncIterable<Item>>,
  optionsOrDecider?: NoInfer<OptionsOrDecider<Args, AsyncIterable<Item>, StreamOptions<Args, Item>>>,
  signalOrRunOptions?: NoInfer<SignalOrRunOptions<Args, AsyncIterable<Item>, StreamOptions<Args, Item>>>,
): RetryingStream<Args, Item, This> {
  check('the function to retry', fn, aFunction);
  const [policy, options] = resolvePolicy<OwnOptions>(fn.name, optionsOrDecider, signalOrRunOptions, rules);
  const { resume, idleTimeout, resetAfter = (policy.decider as BuiltInDecider).resetAfter } = options;
  const task = taskOf(fn);
  const inFlight = createRing<Abortable>();
  let latest: Run | undefined;

  function wrapper(this: This, ...args: unknown[]): AsyncGenerator {
    let link: Link<Abortable> | undefined;
    const plan: StreamPlan = {
      policy,
      resume,
      idleTimeout,
      resetAfter,
      open: (attemptArgs, attempt) => task(this, attemptArgs, attempt),
      onRun(run) {
        latest = run;
        // Not before it starts: a stream that is never read must not be held on to.
        link ??= join(inFlight, call);
      },
      onClose: () => link && leave(link),
    };
    const call = new StreamCall(plan, args);
    return call.items();
  }
  return addControls(wrapper, policy.name, inFlight, () => latest) as RetryingStream<Args, Item, This>;
}
