import type { Execution } from '../../engine/execution';
import { remember } from '../../engine/registry';
import { isAsyncIterable } from '../stream/source';
import type { MethodCall } from './call';
import { lazyStream } from './lazy-stream';

/** What the caller gets for the value that a run ended with. */
export function resultFor(call: MethodCall, value: unknown, run: Execution): unknown {
  const view = call.viewFor(value);
  const result = view === value && isAsyncIterable(value) ? lazyStream(call, value, { run }) : view;
  if (result !== value && run.attempt > 1) remember(result, run, true);
  return result;
}
