import type { Abortable } from '../engine/abort';
import type { ExecutionRecord } from '../engine/records';
import { LATEST_RUN } from '../engine/registry';
import { membersOf, type Link } from '../engine/ring';
import type { Run } from '../engine/run';

/** What a wrapped function has besides being callable. */
export interface Controls<Args extends unknown[], Result> {
  /** The records of the call that started last; `[]` before any. */
  readonly executions: readonly ExecutionRecord<Args, Result>[];
  /** Aborts every call in flight with `reason`, or with an `AbortError`. Later calls work. */
  abort(reason?: unknown): void;
}

export function addControls(
  wrapper: object,
  name: string,
  inFlight: Link<Abortable>,
  latest: () => Run | undefined,
): object {
  // Over a copy of the list, so that a call which an abort listener starts is spared.
  const abort = (reason?: unknown): void => membersOf(inFlight).forEach((call) => call.abort(reason));
  return Object.defineProperties(wrapper, {
    name: { value: name },
    executions: { get: () => latest()?.executions ?? [] },
    abort: { value: abort, writable: true, configurable: true },
    [LATEST_RUN]: { get: latest },
  });
}
