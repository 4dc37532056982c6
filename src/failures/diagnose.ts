import { contentOf, type ExecutionRecord } from '../engine/records';
import { runOf } from '../engine/registry';
import { read } from '../values/read';
import { causeOf } from './causes';
import { factsOf, type Facts } from './facts';
import { FAMILIES, HTTP_FAMILIES } from './families/index';
import { firstVerdict } from './family';
import { headersOf } from './headers';
import { reasonToStop } from './permanent';
import { wasRedirected } from './redirect';
import { statedStatus } from './stated-status';
import { statusOf, verdictOfStatus } from './status';
import { VERDICTS, type Diagnosis } from './verdicts';

/** Bounds the walk through causes, which may be cyclic or endless. */
const MOST_ERRORS = 100;

/** What an error or a response means, or `undefined` if no family knows it. It never throws. */
export function diagnose(error: unknown): Diagnosis | undefined {
  const stop = reasonToStop(error);
  if (stop) return stop === 'permanent' ? VERDICTS.rejected : VERDICTS.refused;
  const diagnosis = diagnoseOne(error, { left: MOST_ERRORS });
  // This library's own retries are like an SDK's: an earlier attempt may have done the work.
  const mayBeDone = (record: ExecutionRecord): boolean =>
    !diagnoseOne(contentOf(record), { left: MOST_ERRORS })?.undone;
  return diagnosis?.undone && runOf(error)?.executions.some(mayBeDone)
    ? { ...diagnosis, undone: false }
    : diagnosis;
}

/** Goes through an error and its causes from the outside in. The first that it recognises decides. */
function diagnoseOne(error: unknown, visits: { left: number }): Diagnosis | undefined {
  if (Object(error) !== error || visits.left-- <= 0) return undefined;
  const facts = factsOf(error);
  // An HTTP error that quotes a network's or a database's code is about the server's trouble, not this request's.
  const families = (facts.status ? HTTP_FAMILIES : FAMILIES).filter((family) => family.owns?.(facts) ?? true);
  const byRules = (list: 'rules' | 'fallbacks'): Diagnosis | undefined => {
    const verdict = firstVerdict(
      families.flatMap((family) => family[list] ?? []),
      facts,
    );
    return verdict && VERDICTS[verdict];
  };

  // Node copies the first member's code onto an AggregateError, so the members come first.
  const found =
    diagnoseMembers(facts, visits) ??
    byRules('rules') ??
    (facts.status ? VERDICTS[verdictOfStatus(facts.status)] : diagnoseOne(causeOf(error), visits)) ??
    byRules('fallbacks');
  const diagnosis = facts.status
    ? { ...found!, status: facts.status }
    : withStatedStatus(found, facts, visits);

  const advice = adviceOfServer(error);
  if (advice === false) return { ...(diagnosis ?? VERDICTS.lasting), transient: false, undone: false };
  if (advice && diagnosis?.transient !== true) return { ...(diagnosis ?? VERDICTS.passing), transient: true };
  const isDoubtful =
    diagnosis?.undone && (wasRedirected(error) || families.some((family) => family.sentBefore?.(facts)));
  return isDoubtful ? { ...diagnosis, undone: false } : diagnosis;
}

/**
 * A status that only the message states is the last resort. It never shows that the work was not done, as the message
 * may be about any request, or about the last of several.
 */
function withStatedStatus(
  found: Diagnosis | undefined,
  { message }: Facts,
  visits: { left: number },
): Diagnosis | undefined {
  const status = statedStatus(message);
  if (!status || status === found?.status) return found;
  // Many messages go on to quote the body.
  const stated = found ?? diagnoseOne({ status, message, error: /\{.*/s.exec(message)?.[0] }, visits);
  return stated && { ...stated, undone: false };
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
function adviceOfServer(error: unknown): boolean | undefined {
  // A header that came with a 200 says nothing of what went wrong later, in the body.
  if ((statusOf(error) ?? 400) < 400) return undefined;
  for (const headers of headersOf(error)) {
    const word = (headers.get('x-should-retry') ?? headers.get('stripe-should-retry'))?.toLowerCase();
    if (word === 'true' || word === 'false') return word === 'true';
    // gRPC takes a pushback that is negative or unreadable to mean "do not retry".
    const pushback = headers.get('grpc-retry-pushback-ms');
    if (pushback !== undefined) return /^\d+$/.test(pushback);
  }
  return undefined;
}
