import { LiveAttempt } from '../../engine/attempt';
import { Execution } from '../../engine/execution';
import type { MethodCall } from './method-call';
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
    return query;
  }

  function settle(): Promise<unknown> {
    if (!result) {
      const run = new Execution(call.policy, call.args).start(attempt);
      return (result = run.result.then((value) => call.present(value)));
    }
    // Awaited again, some queries run again and others repeat their answer. The real one knows which it does.
    const again = (): unknown => (hasRun ? query : result);
    return result.then(again, again);
  }

  return standIn({ target: first, real: () => query, retrying: promiseMembers(settle) });
}
