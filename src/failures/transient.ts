import { isTransient as byTables } from './diagnose';
import { ALL_TABLES } from './families/index';
import { retryAfter } from './retry-after';
import { bringing } from './tables';

/**
 * Whether another try may succeed, going by the shape of an error (or a response) and its causes. With
 * `idempotent: false`, only where the work surely did not happen. It never throws. A `Run` fits the second
 * parameter, so `retryIf: isTransient` obeys the `idempotent` option.
 */
export const isTransient: (error: unknown, options?: { idempotent?: boolean | undefined }) => boolean =
  /* @__PURE__ */ bringing(ALL_TABLES, byTables);

/** Options to spread: retry only what may pass, obey the server's hint, and spread the waits. */
export const transient = /* @__PURE__ */ Object.freeze({
  retryIf: isTransient,
  delayHint: retryAfter,
  jitter: 'full',
} as const);
