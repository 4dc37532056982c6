import { isDuration } from '../values/durations';
import { parseAmount } from './quota-reset';

/** Milliseconds for a hint in seconds, be that a number or its digits. */
export function inSeconds(hint: unknown): number | undefined {
  const amount = typeof hint === 'string' ? parseAmount(hint) : hint;
  return isDuration(amount) ? amount * 1000 : undefined;
}
