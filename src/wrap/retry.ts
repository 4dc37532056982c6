import type { Attempt } from '../engine/attempt';
import type { Decider } from '../engine/decisions';
import { Execution } from '../engine/execution';
import {
  resolvePolicy,
  type NthChanceOptions,
  type OptionsOrDecider,
  type SignalOrRunOptions,
} from '../policy/resolve';
import type { RunOptions } from '../policy/run-options';
import { aFunction, check } from '../values/check';
import type { Nothing, NothingIn } from './call-types';
import { abortableTaskOf } from './task';

/**
 * Retries one piece of work, now. As this is a call, bad options reject it.
 * @example await retry(({ signal }) => ping(signal), { retries: 5 });
 */
export function retry<Result>(
  fn: (attempt: Attempt) => Result,
  optionsOrDecider?: NoInfer<OptionsOrDecider<[], Awaited<Result>>>,
  signalOrRunOptions?: NoInfer<SignalOrRunOptions<[], Awaited<Result>>>,
): Promise<Awaited<Result>>;
/** With a `fallback` that may give `null` or `undefined`, the result may be that too. */
export function retry<Result, Fallback extends Awaited<Result> | Nothing = never>(
  fn: (attempt: Attempt) => Result,
  optionsOrDecider?:
    NthChanceOptions<[], NoInfer<Awaited<Result>>, Fallback> | NoInfer<Decider<[], Awaited<Result>>>,
  signalOrRunOptions?: AbortSignal | RunOptions<[], NoInfer<Awaited<Result>>, Fallback>,
): Promise<Awaited<Result> | NothingIn<Fallback>>;
export async function retry(
  fn: (attempt: Attempt) => unknown,
  optionsOrDecider?: object,
  signalOrRunOptions?: object,
): Promise<unknown> {
  check('the function to retry', fn, aFunction);
  const [policy] = resolvePolicy(fn.name, optionsOrDecider, signalOrRunOptions);
  return await new Execution(policy, []).start(abortableTaskOf(fn)).result;
}
