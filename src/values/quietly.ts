import { isThenable } from './thenable';

/** Calls an observer of the user's, whose failure, now or later, must not change a call's outcome. */
export function quietly<Value>(observe: () => Value): Value | undefined {
  try {
    const value = observe();
    if (isThenable(value)) value.then(undefined, () => {});
    return value;
  } catch {
    return undefined;
  }
}
