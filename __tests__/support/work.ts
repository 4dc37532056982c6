/** A mock that rejects `times` times, each with a new error, and then resolves. */
export function flaky(times, value: unknown = 'ok') {
  let calls = 0;
  return jest.fn(async () => {
    if (++calls <= times) throw new Error(`failure ${calls}`);
    return value;
  });
}

export const failing = () => flaky(Infinity);

export const throwing = (error) => () => {
  throw error;
};

export const errorWith = (fields, message = 'failed') => Object.assign(new Error(message), fields);

export const delaysOf = (records) => records.filter((r) => r.decision?.retry).map((r) => r.decision.delay);

/** A repeatable stand-in for `Math.random`. */
export function seeded(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export async function collect(iterable, items = []) {
  for await (const item of iterable) items.push(item);
  return items;
}
