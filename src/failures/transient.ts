import { isTransient as byTables } from './diagnose';
import { ALL_TABLES } from './families/index';
import { retryAfter } from './retry-after';
import { bringing } from './tables';

/**
 * Whether another try may succeed, going by the shape of an error (or a response) and its causes. With
 * `idempotent: false`, only where the work surely did not happen. It never throws. A `Run` fits the second
 * parameter, so `retryIf: isTransient` obeys the `idempotent` option.
 *
 * A status in a message counts where the words around it call it one, as in "HTTP 503", "status: 503" or "503 Service
 * Unavailable". That, like a 429 or a 503 in an unknown client's `code`, never shows that the work did not happen.
 */
export const isTransient: (error: unknown, options?: { idempotent?: boolean | undefined }) => boolean =
  /* @__PURE__ */ bringing(ALL_TABLES, byTables);

/** Options to spread: retry only what may pass, obey the server's hint, and spread the waits. */
export const transient = /* @__PURE__ */ Object.freeze({
  retryIf: isTransient,
  delayHint: retryAfter,
  jitter: 'full',
} as const);
