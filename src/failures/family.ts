import type { Facts } from './facts';
import { VERDICTS, type Diagnosis, type Verdict } from './verdicts';

/** One of the error's codes or names, a pattern for its message, or any other test. */
type Match = string | RegExp | ((facts: Facts) => boolean);

/** A verdict, and the matches that each lead to it. */
type Rule = readonly [Verdict, ...Match[]];

/** How a client, or a family of similar ones, reports its failures. */
export interface Family {
  /** Whether the error is this family's. Leave it out where the codes are unmistakable. */
  readonly owns?: (facts: Facts) => boolean;
  /** The first that matches wins. */
  readonly rules?: readonly Rule[];
  /** Tried only if neither the error's status nor its causes say anything. */
  readonly fallbacks?: readonly Rule[];
  /** Where the client keeps the error underneath, if not in `cause`. */
  readonly wraps?: readonly (readonly string[])[];
  /** Whether the request may have been sent before the try that failed, as by the client's own retries. */
  readonly sentBefore?: (facts: Facts) => boolean;
  /** The wait in milliseconds that the error names outside its headers. It is asked about every error. */
  readonly hint?: (facts: Facts) => number | undefined;
}

export function firstVerdict(
  families: readonly Family[],
  list: 'rules' | 'fallbacks',
  facts: Facts,
): Diagnosis | undefined {
  const holds = (match: Match): boolean => {
    if (typeof match === 'string') return facts.codes.includes(match);
    return typeof match === 'function' ? match(facts) : match.test(facts.message);
  };
  for (const family of families) {
    for (const [verdict, ...matches] of family[list] ?? []) if (matches.some(holds)) return VERDICTS[verdict];
  }
  return undefined;
}
