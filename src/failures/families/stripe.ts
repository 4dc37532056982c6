import { readText } from '../../values/read';
import type { Family } from '../family';

/** Stripe, which names an error's class in `type`. */
export const stripe: Family = {
  owns: ({ error }) => readText(error, 'type').startsWith('Stripe'),
  rules: [
    ['throttled', 'rate_limit', 'lock_timeout'],
    ['passing', 'idempotency_key_in_use', /^Invalid JSON received from the Stripe API/],
  ],
  fallbacks: [['passing', 'StripeConnectionError']],
  wraps: [['detail']],
  sentBefore: ({ message }) => message.includes('Request was retried'),
};
