import { isThenable } from './thenable';

/** Calls code whose failure, now or later, must not change a call's outcome: a logger, say, or a getter. */
export function quietly<Value>(observe: () => Value): Value | undefined {
  try {
    const value = observe();
    if (isThenable(value)) value.then(undefined, () => {});
    return value;
  } catch {
    return undefined;
  }
}
