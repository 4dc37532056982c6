/** Fake timers for every test of the file or `describe`, none of which may leave a timer behind. */
export function useFakeTimers() {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => {
    const left = jest.getTimerCount();
    jest.useRealTimers();
    expect(left).toBe(0);
  });
}

export const advance = (ms = 0) => jest.advanceTimersByTimeAsync(ms);

export const sleep = (ms, value?) => new Promise((resolve) => setTimeout(resolve, ms, value));

export const never = () => new Promise(() => {});

export const ms = (nanoseconds) => Number(nanoseconds) / 1e6;

/** Follows a promise without awaiting it: `{}` while pending, then `{ value }` or `{ error }`. */
export function watch(promise) {
  const state = {};
  promise.then(
    (value) => Object.assign(state, { value }),
    (error) => Object.assign(state, { error }),
  );
  return state;
}

/** Runs all fake timers, and gives how the promise came out. */
export async function finish(promise) {
  const state = watch(promise);
  await jest.runAllTimersAsync();
  return state;
}

/** What the promise rejects with. */
export const caught = (promise) =>
  promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  );

/** Waits in real time for the effect of real I/O. */
export async function until(condition, limit = 5000) {
  const end = Date.now() + limit;
  while (!condition()) {
    if (Date.now() > end) throw new Error(`still false after ${limit} ms: ${condition}`);
    await sleep(5);
  }
}
