import { contentOf, type ExecutionRecord } from '../engine/records';
import { runOf } from '../engine/registry';
import { read } from '../values/read';
import type { Facts } from './facts';
import { firstVerdict } from './family';
import { reasonToStop } from './permanent';
import { verdictOfStatus } from './status';
import { tablesFor } from './tables';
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
  const tables = tablesFor(error);
  const facts = tables.factsOf(error);
  const { status, stated } = facts;
  const isHttp = status >= 400;
  // An HTTP error that quotes a network's or a database's code is about the server's trouble, not this request's.
  const families = (isHttp ? tables.httpFamilies : tables.families).filter(
    (family) => family.owns?.(facts) ?? true,
  );
  const byRules = (list: 'rules' | 'fallbacks'): Diagnosis | undefined =>
    firstVerdict(
      families.flatMap((family) => family[list] ?? []),
      facts,
    );

  // Node copies the first member's code onto an AggregateError, so the members come first.
  const found: Diagnosis | undefined =
    diagnoseMembers(facts, visits) ??
    byRules('rules') ??
    (isHttp ? VERDICTS[verdictOfStatus(status)] : diagnoseOne(facts.cause, visits)) ??
    byRules('fallbacks');
  const diagnosis = isHttp ? { ...found!, status } : (found ?? diagnoseOne(stated, visits));

  // A header that came with a 200 says nothing of what went wrong later, in the body.
  const advice = isHttp || !status ? adviceOfServer(facts) : undefined;
  if (advice !== undefined && advice !== diagnosis?.transient) {
    return { ...(diagnosis ?? VERDICTS.passing), transient: advice, undone: false };
  }
  const isDoubtful =
    diagnosis?.undone &&
    // A message may be about any request, or about the last of several.
    ((stated && stated.status !== found?.status) ||
      read(error, 'redirected') ||
      families.some((family) => family.sentBefore?.(facts)));
  return isDoubtful ? { ...diagnosis, undone: false } : diagnosis;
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

/** Whether the server itself said to retry this failure, or not to. */
function adviceOfServer(facts: Facts): boolean | undefined {
  for (const headers of facts.headers) {
    const word = (headers.get('x-should-retry') ?? headers.get('stripe-should-retry'))?.toLowerCase();
    if (word === 'true' || word === 'false') return word === 'true';
    // gRPC takes a pushback that is negative or unreadable to mean "do not retry".
    const pushback = headers.get('grpc-retry-pushback-ms');
    if (pushback !== undefined) return /^\d+$/.test(pushback);
  }
  return undefined;
}
