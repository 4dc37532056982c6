import type { Attempt } from '../engine/attempt';
import { Execution } from '../engine/execution';
import { resolvePolicy } from '../policy/resolve';
import { aFunction, check } from '../values/check';
import type { FirstArgument, NothingIn, SecondArgument } from './call-types';
import { abortableTaskOf } from './task';

/**
 * Retries one piece of work, now. As this is a call, bad options reject it. With a `fallback` that may give `null` or
 * `undefined`, the result may be that too.
 * @example await retry(({ signal }) => ping(signal), { retries: 5 });
 */
export function retry<Result, Fallback = never>(
  fn: (attempt: Attempt) => Result | PromiseLike<NoInfer<Result>>,
  optionsOrDecider?: FirstArgument<[], NoInfer<Awaited<Result>>, Fallback>,
  signalOrRunOptions?: SecondArgument<[], NoInfer<Awaited<Result>>, Fallback>,
): Promise<Awaited<Result> | NoInfer<NothingIn<Fallback>>>;
export async function retry(
  fn: (attempt: Attempt) => unknown,
  optionsOrDecider?: object,
  signalOrRunOptions?: object | null,
): Promise<unknown> {
  check('the function to retry', fn, aFunction);
  const [policy] = resolvePolicy(fn.name, optionsOrDecider, signalOrRunOptions);
  return await new Execution(policy, []).start(abortableTaskOf(fn)).result;
}
