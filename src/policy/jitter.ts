import { LONGEST_WAIT } from '../values/durations';

/** How to spread a wait d: `'full'` from 0 to d, `'equal'` from d/2 to d, or a fraction (0.25 is ±25%). */
export type Jitter = 'full' | 'equal' | number;

/**
 * The range from which a wait is drawn. The range is capped, not the draw: clients that have all reached
 * `maxDelay` would otherwise come back in step.
 */
export function waitRange(
  wait: number,
  jitter: Jitter,
  variation: number,
  maxDelay: number,
): [low: number, high: number] {
  const cap = Math.min(maxDelay, LONGEST_WAIT);
  const middle = Math.min(wait, cap);
  const below = jitter === 'full' ? 1 : jitter === 'equal' ? 0.5 : jitter;
  const above = typeof jitter === 'number' ? jitter : 0;
  return [
    Math.max(0, Math.min(middle * (1 - below), cap - variation)),
    Math.min(middle * (1 + above) + variation, cap),
  ];
}
