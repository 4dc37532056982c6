/** Where growing waits stop, so that they stay finite however often they double. */
export const LONGEST_WAIT = Number.MAX_SAFE_INTEGER;

export const isDuration = (value: unknown): value is number => typeof value === 'number' && value >= 0;

export const isFiniteDuration = (value: unknown): value is number => isDuration(value) && value < Infinity;
