import { LATEST_RUN } from '../engine/history';
import type { ExecutionRecord } from '../engine/records';
import { abortAll, type Link } from '../engine/ring';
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
  inFlight: Link,
  latest: () => Run | undefined,
): object {
  return Object.defineProperties(wrapper, {
    name: { value: name },
    executions: { get: () => latest()?.executions ?? [] },
    abort: { value: (reason?: unknown) => abortAll(inFlight, reason), writable: true, configurable: true },
    [LATEST_RUN]: { get: latest },
  });
}
