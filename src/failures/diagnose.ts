import { contentOf, type ExecutionRecord } from '../engine/records';
import { runOf } from '../engine/registry';
import { read } from '../values/read';
import type { Facts } from './facts';
import { firstVerdict } from './family';
import { reasonToStop } from './permanent';
import { verdictOfStatus } from './status';
import { readFailure } from './tables';
import { VERDICTS, type Diagnosis } from './verdicts';

/** Bounds the walk through causes, which may be cyclic or endless. */
const MOST_ERRORS = 100;

/**
 * What an error or a response means, or `undefined` if no family knows it. It never throws. It brings only fetch's
 * tables into a bundle: see `tables.ts`.
 */
export function diagnose(error: unknown): Diagnosis | undefined {
  const stop = reasonToStop(error);
  if (stop) return stop === 'permanent' ? VERDICTS.rejected : VERDICTS.refused;
  const diagnosis = diagnoseOne(error);
  // This library's own retries are like an SDK's: an earlier attempt may have done the work.
  const mayBeDone = (record: ExecutionRecord): boolean => !diagnoseOne(contentOf(record))?.undone;
  return diagnosis?.undone && runOf(error)?.executions.some(mayBeDone)
    ? { ...diagnosis, undone: false }
    : diagnosis;
}

/** `isTransient`, without the tables that it brings. */
export function isTransient(error: unknown, options?: { idempotent?: boolean | undefined }): boolean {
  const diagnosis = diagnose(error);
  return !!diagnosis?.transient && (diagnosis.undone || read(options, 'idempotent') !== false);
}

/** Goes through an error and its causes from the outside in. The first that it recognises decides. */
function diagnoseOne(error: unknown, visits = { left: MOST_ERRORS }): Diagnosis | undefined {
  if (Object(error) !== error || visits.left-- <= 0) return undefined;
  const [facts, families] = readFailure(error);
  const { status, advice } = facts;
  const isHttp = status >= 400;

  // Node copies the first member's code onto an AggregateError, so the members come first.
  const found: Diagnosis | undefined =
    diagnoseMembers(facts, visits) ??
    firstVerdict(families, 'rules', facts) ??
    (isHttp ? VERDICTS[verdictOfStatus(status)] : diagnoseOne(facts.cause, visits)) ??
    firstVerdict(families, 'fallbacks', facts);
  const diagnosis = isHttp ? { ...found!, status } : (found ?? diagnoseOne(facts.stated, visits));

  if (advice !== undefined && advice !== diagnosis?.transient) {
    return { ...(diagnosis ?? VERDICTS.passing), transient: advice, undone: false };
  }
  return diagnosis?.undone && facts.sentBefore() ? { ...diagnosis, undone: false } : diagnosis;
}

function diagnoseMembers({ error, name }: Facts, visits: { left: number }): Diagnosis | undefined {
  const count = read(error, 'errors', 'length');
  if (typeof count !== 'number' || !name.endsWith('AggregateError')) return undefined;
  const members = Array.from({ length: Math.min(count, MOST_ERRORS) }, (_, index) =>
    diagnoseOne(read(error, 'errors', index), visits),
  );
  const transient = members.find((member) => member?.transient);
  return transient && { ...transient, undone: members.every((member) => member?.undone) };
}
