import type { FleetUsage, Usage } from '../../plugins/store';
import { localTime, type Sync } from './sync';

export function budgetSync(
  key: string,
  window: number,
  usage: () => Usage,
  update: (fleet: FleetUsage) => void,
): Sync {
  let trustedUntil = Infinity;
  return {
    key,
    kind: 'b',
    report(validFor) {
      const { calls, retries } = usage();
      return [calls, retries, validFor, Math.ceil(window)];
    },
    onReply([calls, retries, processes], validFor) {
      // Just after an outage the others have not reported yet, and this process would think itself alone.
      const isComplete = localTime() <= trustedUntil;
      trustedUntil = localTime() + validFor;
      if (isComplete) {
        update({ others: { calls: calls!, retries: retries! }, processes: processes!, validFor });
      }
    },
    isUrgent: () => false,
    hasNews: () => usage().calls + usage().retries > 0,
  };
}
