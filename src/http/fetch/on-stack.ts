type Capture = (holder: object, cutAt: object) => void;

/** Whether the running code was called from `fn`. It says no where the runtime cannot tell. */
export function isOnStack(fn: object): boolean {
  // A bound function or a proxy has no frame of its own, and V8 ignores it as a place to cut.
  if (Function.prototype.toString.call(fn).includes('[native code]')) return false;
  // A trace that is cut at a function keeps only its callers, so it is empty for one that is not running.
  const [trace, empty] = [fn, () => {}].map((cutAt) => {
    const holder: { stack?: unknown } = {};
    (Error as { captureStackTrace?: Capture }).captureStackTrace?.(holder, cutAt);
    return String(holder.stack);
  });
  return trace !== empty;
}
