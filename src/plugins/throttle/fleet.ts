import type { Sharing, Store } from '../store';
import type { Dispatcher } from './dispatcher';
import type { FleetShare } from './fleet-share';
import type { Gate } from './gate';
import type { Scope } from './scope';

/** A pause that comes back from the store this much longer than it was sent is still the same one. */
const ECHO = 250;

/** Joins a throttle to those of other processes. The store keeps one pause, for the whole service. */
export function joinFleet(
  store: Store,
  share: FleetShare | undefined,
  gate: Gate,
  dispatcher: Dispatcher,
): Sharing & { onPause(route: Scope, ms: number, now: number): void } {
  let publishedUntil = -Infinity;
  const sharing = store.shareThrottle!({
    demand: () => share?.demand(dispatcher.line.cost) ?? 0,
    onShare(part, processes) {
      share?.update(part, processes, dispatcher.now());
      dispatcher.advance();
    },
    onPause(ms) {
      const now = dispatcher.now();
      if (now + ms > publishedUntil + ECHO) gate.pause(gate.service, ms, now);
      dispatcher.advance();
    },
  });
  return {
    touch: () => sharing.touch(),
    leave: () => sharing.leave(),
    onPause(route, ms, now) {
      if (!gate.speaksForAll(route, ms, now)) return;
      publishedUntil = Math.max(publishedUntil, now + ms);
      sharing.publishPause(ms);
    },
  };
}
