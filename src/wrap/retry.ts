import type { Attempt } from '../engine/attempt';
import { Execution } from '../engine/execution';
import { resolvePolicy, type OptionsOrDecider, type SignalOrRunOptions } from '../policy/resolve';
import { aFunction, check } from '../values/check';
import { abortableTaskOf } from './task';

/**
 * Retries one piece of work, now. As this is a call, bad options reject it.
 * @example await retry(({ signal }) => ping(signal), { retries: 5 });
 */
export async function retry<Result>(
  fn: (attempt: Attempt) => Result,
  optionsOrDecider?: NoInfer<OptionsOrDecider<[], Awaited<Result>>>,
  signalOrRunOptions?: NoInfer<SignalOrRunOptions<[], Awaited<Result>>>,
): Promise<Awaited<Result>> {
  check('the function to retry', fn, aFunction);
  const [policy] = resolvePolicy(fn.name, optionsOrDecider, signalOrRunOptions);
  return (await new Execution(policy, []).start(abortableTaskOf(fn)).result) as Awaited<Result>;
}
