import { factsOf, type Facts } from './facts';
import { aborts } from './families/aborts';
import { node } from './families/node';
import { refusals } from './families/refusals';
import { runtimes } from './families/runtimes';
import type { Family } from './family';
import { isFetchResponse } from './status';

/*
 * There are three sets of tables, each within the next: fetch's, here; those of APIs with rate limits, in
 * `families/apis.ts`; and all of them, in `families/index.ts`. Errors are read with the largest set that the program
 * has. Unbundled, that is all of them. A bundler keeps a larger set only with an export that is made by `bringing` it,
 * so that a page which imports `retryFetch` alone does not carry the error codes of MongoDB.
 */

/** An error's facts, and the families to ask about them, in order. */
export type Reading = [facts: Facts, families: readonly Family[]];

export interface Tables {
  /** How many families it has. */
  readonly size: number;
  read(error: unknown): Reading;
}

let largest: Tables | undefined;

/** Puts the tables to use, and gives back `value`. Mark the call as pure, so that it goes if that value is unused. */
export function bringing<Value>(tables: Tables, value: Value): Value {
  if (tables.size > (largest?.size ?? 0)) largest = tables;
  return value;
}

/** A fetch `Response` is always read with fetch's own tables, so that it means the same in every bundle. */
export function readFailure(failure: unknown): Reading {
  if (largest && !isFetchResponse(failure)) return largest.read(failure);
  const facts = factsOf(failure);
  return [facts, facts.status < 400 ? [aborts, refusals, node, runtimes] : [refusals]];
}
