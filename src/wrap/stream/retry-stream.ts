import { createRing, join } from '../../engine/ring';
import type { Run } from '../../engine/run';
import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../../policy/resolve';
import { aFunction, check } from '../../values/check';
import type { Awaitable } from '../../values/thenable';
import { addControls, type Controls } from '../controls';
import { StreamCall, type StreamPlan } from './stream-call';

/** The option that `retryStream` adds. */
export interface StreamOptions<Args extends unknown[], Item> {
  /**
   * Gives the arguments that continue after `lastItem`, or `undefined` if none do. Default: none, so an
   * error after the first item is passed on.
   * @example resume: (event, [topic]) => [topic, event.id]
   */
  resume?: ((lastItem: Item, args: Args) => Args | undefined) | undefined;
}

/** A function that gives a stream that retries. */
export interface RetryingStream<Args extends unknown[], Item, This = unknown> extends Controls<
  Args,
  AsyncIterable<Item>
> {
  (this: This, ...args: Args): AsyncGenerator<Item, unknown, undefined>;
}

/**
 * Wraps a function that gives an async iterable, or a promise of one. It is called when the first item is
 * asked for, and retried until that item comes. Items never repeat, and the source is always closed.
 */
export function retryStream<Args extends unknown[], Item, This = unknown>(
  fn: (this: This, ...args: Args) => Awaitable<AsyncIterable<Item>>,
  optionsOrDecider?: NoInfer<OptionsOrDecider<Args, AsyncIterable<Item>, StreamOptions<Args, Item>>>,
  signalOrRunOptions?: NoInfer<SignalOrRunOptions<Args, AsyncIterable<Item>, StreamOptions<Args, Item>>>,
): RetryingStream<Args, Item, This> {
  check('the function to retry', fn, aFunction);
  const [policy, { resume }] = resolvePolicy<Pick<StreamPlan, 'resume'>>(
    fn.name,
    optionsOrDecider,
    signalOrRunOptions,
    {
      resume: aFunction,
    },
  );
  const inFlight = createRing();
  let latest: Run | undefined;

  function wrapper(this: This, ...args: unknown[]): AsyncGenerator {
    const plan: StreamPlan = {
      policy,
      resume,
      open: (attemptArgs) => fn.apply(this, attemptArgs as Args),
      onRun(run) {
        latest = run;
        // Not before it starts: a stream that is never read must not be held on to.
        if (call.newer === call) join(inFlight, call);
      },
    };
    const call = new StreamCall(plan, args);
    return call.items();
  }
  return addControls(wrapper, policy.name, inFlight, () => latest) as RetryingStream<Args, Item, This>;
}
