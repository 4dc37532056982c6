import { factsOf, type Facts } from './facts';
import { aborts } from './families/aborts';
import { node } from './families/node';
import { refusals } from './families/refusals';
import { runtimes } from './families/runtimes';
import type { Family } from './family';
import { isFetchResponse } from './status';

/*
 * There are three sets of tables, each within the next: fetch's, here; those of APIs with rate limits, in `families/apis.ts`; and
 * all of them, in `families/index.ts`. Errors are read with the largest set that the program has. Unbundled, that is all
 * of them. A bundler keeps a larger set only with an export that is made by `bringing` it, so that a page which imports
 * `retryFetch` alone does not carry the error codes of MongoDB.
 */

/** How to read errors, and the families of clients to ask about them, in order. */
export interface Tables {
  readonly factsOf: (error: unknown) => Facts;
  /** Those whose word comes before an HTTP status: AWS throttles with a 400, and GitHub with a 403. */
  readonly httpFamilies: readonly Family[];
  /** Those for an error that has no such status. */
  readonly families: readonly Family[];
}

const FETCH_TABLES: Tables = {
  factsOf,
  httpFamilies: [aborts, refusals],
  families: [aborts, refusals, node, runtimes],
};

let largest = FETCH_TABLES;

/** Puts the tables to use, and gives back `value`. Mark the call as pure, so that it goes if that value is unused. */
export function bringing<Value>(tables: Tables, value: Value): Value {
  if (tables.families.length > largest.families.length) largest = tables;
  return value;
}

/** A fetch `Response` is always read with fetch's own tables, so that it means the same in every bundle. */
export function tablesFor(failure: unknown): Tables {
  return isFetchResponse(failure) ? FETCH_TABLES : largest;
}
