import { toMilliseconds } from '../../engine/clock';
import type { DeciderOutcome } from '../../engine/decisions';
import type { PluginRun } from '../../engine/plugin';
import type { ExecutionRecord, Outcome } from '../../engine/records';
import { rootCauseToShow } from '../../failures/borrowed-cause';
import { responseStatus, statusOf } from '../../failures/status';
import { messageOf } from '../../observe/describe';
import { cleanerFor, type Clean } from '../../observe/safe-text';
import { cleanReason, nameOf } from '../../observe/summary';
import { isCount } from '../../values/check';
import { LONGEST_WAIT } from '../../values/durations';
import { quietly } from '../../values/quietly';
import { read, readText } from '../../values/read';

// The stored format of a job's history. Every later release must be able to read it. Texts are cut to one line, with secrets
// hidden, and an error's `cause` is the deepest one.

const VERSION = 1;

/** The name of the error of an attempt whose worker died. */
export const LOST = 'WorkerLostError';

interface StoredError {
  name: string;
  message: string;
  code?: string;
  status?: number;
  cause?: StoredError;
}

/** Times are epoch milliseconds. Arguments and results are left out, as they may be large or secret. */
interface StoredRecord {
  start: number;
  finish: number;
  heldFor?: number;
  error?: StoredError;
  /** The status of a returned HTTP response. */
  status?: number;
  decision?: { retry: boolean; delay?: number; reason?: string };
  abortReason?: StoredError;
}

export interface StoredHistory {
  version: number;
  name: string;
  /** How often the job had stalled when this was written. */
  stalls: number;
  /** How many attempts are missing between the first record and the second. */
  omitted: number;
  records: StoredRecord[];
  /** How many of the attempts spent no retry, as a throttle put them down to load. */
  excused?: number | undefined;
  /** Says that the job's `failedReason` or `returnvalue` was set along with this. Release 702b01d does neither. */
  mirrored?: true;
  /** Absent while the job has retries ahead. */
  end?: { by: NonNullable<PluginRun['endedBy']>; error?: StoredError; usedFallback?: true };
}

/** Errors that were read from the store, each with what it was made from. Their texts need no second cleaning. */
const origins = new WeakMap<object, StoredError>();

export function parseHistory(text: string): StoredHistory {
  const history = quietly(() => JSON.parse(text) as unknown);
  const version = read(history, 'version');
  if (version !== VERSION || !quietly(() => isWhole(history as StoredHistory))) {
    const found =
      typeof version === 'number' && version > VERSION
        ? `is in format ${version}, of a later release`
        : 'is unreadable';
    throw new Error(`nthchance: the job's history ${found}`);
  }
  return history as StoredHistory;
}

/** May throw, which also means no. */
function isWhole({ records, omitted, excused = 0, end }: StoredHistory): boolean {
  for (const record of records) restoreRecord(record, []);
  if (end?.error) restoreError(end.error);
  return Array.isArray(records) && isCount(omitted, 0) && isCount(excused, 0);
}

/** @param outcome The job's, if it has had its last attempt. */
export function storeRun(run: PluginRun, stalls: number, outcome?: Outcome): StoredHistory {
  const clean = cleanerFor([run.args, run.last?.args], {});
  const end: StoredHistory['end'] = outcome && {
    by: run.endedBy!,
    ...('error' in outcome && { error: storeError(outcome.error, clean) }),
    ...(run.usedFallback && { usedFallback: true }),
  };
  const records = run.executions.map((record) => storeRecord(record, clean));
  return {
    version: VERSION,
    name: nameOf(run, {}),
    stalls,
    omitted: run.omitted,
    records,
    mirrored: true,
    ...(end && { end }),
  };
}

function storeRecord(record: ExecutionRecord, clean: Clean): StoredRecord {
  const { decision, heldFor } = record;
  // JSON leaves out the keys that are undefined.
  return {
    start: Math.round(toMilliseconds(record.startTime)),
    finish: Math.round(toMilliseconds(record.finishTime)),
    heldFor: heldFor && Math.round(heldFor),
    error: 'error' in record ? storeError(record.error, clean) : undefined,
    status: responseStatus(record.returnedValue),
    decision: decision && {
      retry: decision.retry,
      delay: decision.retry ? Math.min(decision.delay ?? 0, LONGEST_WAIT) : undefined,
      ...cleanReason(decision.reason, clean),
    },
    abortReason: record.aborted && storeError(record.abortReason, clean),
  };
}

function storeError(error: unknown, clean: Clean): StoredError {
  const fieldsOf = (link: unknown): StoredError => {
    const [name, code] = [readText(link, 'name'), readText(link, 'code')];
    const message = clean(messageOf(link));
    return {
      name: clean(name) || 'Error',
      message,
      code: code ? clean(code) : undefined,
      status: statusOf(link),
    };
  };
  const root = rootCauseToShow(error);
  return (
    origins.get(error as object) ?? { ...fieldsOf(error), cause: root === error ? undefined : fieldsOf(root) }
  );
}

export function restoreError(stored: StoredError): Error {
  const { name, message, cause, ...fields } = stored;
  const error = new Error(message, cause && { cause: restoreError(cause) });
  origins.set(error, stored);
  // Its own stack would point here, and not at what failed.
  return Object.assign(error, fields, { name, stack: `${name}: ${message}` });
}

export function restoreRecord(stored: StoredRecord, args: unknown[]): ExecutionRecord {
  const { start, finish, heldFor, error, status, decision, abortReason } = stored;
  return {
    args,
    startTime: epochTime(start),
    finishTime: epochTime(finish),
    ...(heldFor !== undefined && { heldFor }),
    ...(error ? { error: restoreError(error) } : { returnedValue: status && { status, headers: {} } }),
    ...(decision && { decision: decision as DeciderOutcome }),
    ...(abortReason && { aborted: true, abortReason: restoreError(abortReason) }),
  };
}

/** The record of an attempt whose worker died. Nobody knows how long it ran, or whether its work was done. */
export function lostRecord(start: number, args: unknown[]): ExecutionRecord {
  return restoreRecord(
    {
      start,
      finish: start,
      error: { name: LOST, message: 'the attempt was lost with its worker' },
    },
    args,
  );
}

/** Not by `toNanoseconds`, whose product would be too large for a number to hold exactly. */
export function epochTime(ms: number): bigint {
  return BigInt(ms) * 1_000_000n;
}
