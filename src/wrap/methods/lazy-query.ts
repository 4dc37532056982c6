import type { LiveAttempt } from '../../engine/attempt';
import { isThenable } from '../../values/thenable';
import { HoldableRun } from '../stream/holdable-run';
import type { MethodCall } from './call';
import { resultFor } from './result';
import { promiseMembers, standIn } from './stand-in';

/** Stands in for a thenable that does its work when it is awaited. If it is awaited as it is, that retries. */
export function lazyQuery(call: MethodCall, first: PromiseLike<unknown>): object {
  let query = first;
  let result: Promise<unknown> | undefined;
  let hasRun = false;

  function attempt(_thisArg: unknown, args: unknown[], live: LiveAttempt): unknown {
    // A plugin may have refused the first attempt, and a decider may then have changed the arguments.
    if (hasRun || args !== call.args) query = call.invoke(args, live) as PromiseLike<unknown>;
    hasRun = true;
    // A promise would call `then` a tick later, and so behind a call that the caller makes after this one.
    return isThenable(query) ? new Promise((resolve, reject) => void query.then(resolve, reject)) : query;
  }

  function settle(): Promise<unknown> {
    if (!result) {
      if (call.hasBegun) call.makeWay();
      const run = new HoldableRun().start(call, call.args, attempt);
      return (result = run.result.then((value) => resultFor(call, value, run.execution)));
    }
    // Awaited again, some queries run again and others repeat their answer. The real one knows which it does.
    const again = (): unknown => (hasRun ? query : result);
    return result.then(again, again);
  }

  return standIn({
    target: first,
    real: () => query,
    retrying: promiseMembers(settle),
    onOtherUse: call.makeWay,
  });
}
