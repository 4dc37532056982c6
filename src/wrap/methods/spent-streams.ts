import type { Plugin } from '../../engine/plugin';
import { isFunction } from '../../values/check';
import { read } from '../../values/read';
import { valuesIn } from '../../values/values-in';
import { isEager } from './kinds';

/**
 * Stops a run whose next attempt would send a stream that an earlier one has read from. It would arrive empty or cut
 * short, and the server might well accept it.
 * @param sent The arguments that the method has been called with so far.
 */
export function guardStreams(original: unknown[], sent: readonly unknown[][]): Plugin {
  return {
    review(run, decision) {
      if (!decision.retry) return undefined;
      const needed = oneShotsIn(decision.args ?? original);
      // Work that timed out goes on, and may start to read at any time.
      const isStillAtWork = run.executions.some(({ error }) => read(error, 'name') === 'TimeoutError');
      const isSpent = (stream: object): boolean => needed.has(stream) && (isStillAtWork || !isUnread(stream));
      return needed.size && [...oneShotsIn(sent)].some(isSpent)
        ? { retry: false, reason: 'body-not-replayable' }
        : undefined;
    },
    allowCopy: (run) => !oneShotsIn(run.args).size,
  };
}

/** Whatever can be used only once, at any depth. Getters are not run. */
function oneShotsIn(args: readonly unknown[]): Set<object> {
  const found = new Set<object>();
  const values = new Set<object>([args]);
  for (const value of values) {
    if (isOneShot(value)) found.add(value);
    // An agent, a session or a pool has sockets inside, and they are no part of the request.
    else if (!isFunction(read(value, 'emit'))) {
      for (const member of valuesIn(value)) if (typeof member === 'object' && member) values.add(member);
    }
  }
  return found;
}

function isOneShot(value: object): boolean {
  const has = (key: PropertyKey): boolean => isFunction(read(value, key));
  if (Array.isArray(value)) return false;
  return (
    (has('pipe') && has('on')) || // a Node stream, also one to write to, and the form-data package
    has('getReader') ||
    has('getWriter') ||
    has(Symbol.asyncIterator) ||
    (has('next') && has(Symbol.iterator)) ||
    (typeof read(value, 'bodyUsed') === 'boolean' && !!read(value, 'body')) || // a Request or a Response
    (has('then') && !isEager(value)) // a lazy query, such as those that Prisma's `$transaction` takes
  );
}

/** Only a Node stream that can just be read from shows that nothing has touched it. */
function isUnread(stream: object): boolean {
  const state = ['readableDidRead', 'readableFlowing', 'destroyed', 'writable'].map((key) =>
    read(stream, key),
  );
  const [didRead, flowing, destroyed, writable] = state;
  return didRead === false && flowing === null && !destroyed && !writable;
}
