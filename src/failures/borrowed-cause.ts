import { read, withCauses } from '../values/read';
import { statusOf } from './status';

/** Global, as the error may be logged by another copy of the library. */
const BORROWED = /* @__PURE__ */ Symbol.for('nthchance.borrowedCause');

/** Notes that an error's `cause` is the failure of another call. */
export function markCauseBorrowed<Marked extends Error>(error: Marked): Marked {
  return Object.defineProperty(error, BORROWED, { value: true });
}

export function hasBorrowedCause(error: unknown): boolean {
  return !!read(error, BORROWED);
}

/**
 * The deepest cause, for logs and stored histories. Of another call's failure it gives no message: that may quote the other
 * call's arguments, which are not known here and so could not be hidden.
 */
export function rootCauseToShow(error: unknown): unknown {
  const chain = withCauses(error);
  const root = chain.at(-1);
  if (!chain.some(hasBorrowedCause)) return root;
  return { name: read(root, 'name'), code: read(root, 'code'), status: chain.map(statusOf).find(Boolean) };
}
