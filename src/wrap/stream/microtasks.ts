/** Enough for a value to pass through a few dozen async functions. */
const TURNS = 100;

/**
 * Resolves when code that waits for no I/O and no timer has had time to run, or sooner if `isOver` says so. A timer
 * would not do: I/O may come before it, and a test's clock may never run it.
 */
export async function afterMicrotasks(isOver: () => boolean): Promise<void> {
  for (let turn = 0; turn < TURNS && !isOver(); turn++) await Promise.resolve();
}
