import { read } from '../values/read';
import { FAMILIES } from './families/index';

/** Causes may be cyclic or endless. */
const LONGEST_CHAIN = 10;

/** The error underneath this one: its `cause`, or wherever else its client keeps that. */
export function causeOf(error: unknown): unknown {
  const paths = [['cause'], ...FAMILIES.flatMap((family) => family.wraps ?? [])];
  return paths.map((path) => read(error, ...path)).find((inner) => Object(inner) === inner);
}

/** The error, the one underneath it, and so on. */
export function chainOf(error: unknown): unknown[] {
  const chain = [error];
  while (chain.length < LONGEST_CHAIN && (error = causeOf(error))) chain.push(error);
  return chain;
}
