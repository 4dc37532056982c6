import { toMilliseconds, type Clock } from './clock';
import type { ExecutionRecord, Outcome } from './records';
import { registry, remember, type KnownRun } from './registry';

/** The records of one run, and the times that go into them. */
export interface History {
  /** Made with its first record if nobody asks sooner. An empty array reserves room for 17 at its first `push`. */
  records: ExecutionRecord[] | undefined;
  /** When the call started. */
  origin: bigint;
  /** The latest reading of the clock: the start of the attempt in flight, and at last the end of the call. */
  time: bigint;
  /** For how many milliseconds plugins have held its attempts, in all. */
  heldFor: number;
  /** `true` while a plugin holds the attempt in flight, and then for how many milliseconds it did. */
  hold?: true | number | undefined;
  /**
   * How many runs had started when this one did, and when its latest attempt did. `retryNested` tells from
   * these whether one run began inside another. Clocks cannot: each run may have its own.
   */
  readonly serial: number;
  attemptSerial: number;
}

/** A run, as its history sees it. */
export interface RecordedRun extends KnownRun {
  readonly args: unknown[];
  readonly executions: ExecutionRecord[];
  readonly history: History;
  last: ExecutionRecord;
}

export function createHistory(now: bigint): History {
  const serial = ++registry.runCount;
  return {
    records: undefined,
    origin: now,
    time: now,
    heldFor: 0,
    serial,
    attemptSerial: serial,
  };
}

/** Notes that an attempt after the first is due. */
export function noteAttempt(history: History, now: bigint): void {
  history.attemptSerial = registry.runCount;
  history.time = now;
}

/** Notes that the attempt starts, which is later than it was due if it was held. */
export function endHold(history: History, clock: Clock): void {
  if (history.hold !== true) return;
  const due = history.time;
  history.time = clock.now();
  history.hold = toMilliseconds(history.time - due);
}

/** Records the run's attempt in flight. One that ends while it is held takes no time. */
export function addRecord(run: RecordedRun, outcome: Outcome): void {
  const { history, clock, args } = run;
  endHold(history, clock);
  const startTime = history.time;
  const finishTime = (history.time = clock.now());
  const record: ExecutionRecord =
    'error' in outcome
      ? { args, startTime, finishTime, error: outcome.error }
      : { args, startTime, finishTime, returnedValue: outcome.returnedValue };
  if (history.hold !== undefined) {
    record.heldFor = history.hold as number;
    history.hold = undefined;
  }
  keepRecord(run, record);
}

/** Beyond the limit, the first record and the latest ones stay. */
export function keepRecord(run: RecordedRun, record: ExecutionRecord): void {
  const { history, policy } = run;
  run.last = record;
  history.heldFor += record.heldFor ?? 0;
  if (!history.records) history.records = [record];
  else if (history.records.push(record) > policy.historyLimit) {
    history.records.splice(1, 1);
    // With records missing, `explain` needs the run to number the rest.
    remember(history.records, run);
  }
}
