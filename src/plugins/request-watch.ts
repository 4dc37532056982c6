import { systemClock } from '../engine/clock';
import type { PluginRun } from '../engine/plugin';
import { quietly } from '../values/quietly';
import { read } from '../values/read';

/*
 * In workerd, the runtime of Cloudflare Workers, a plugin at module scope serves many requests, and each request has
 * timers and pending work of its own. A request that only waits for another is taken to have hung. When one ends, its
 * timers and its unfinished calls stop without notice. So there, whatever waits in a plugin or has a share of it keeps a
 * timer going, which holds its request open and shows the others that the request is still there.
 */

const PULSE = 100;
/** Long enough that a busy isolate is seldom taken for a request that has ended. */
const LOST_AFTER = 2000;

/** Something of one request's, in a plugin that other requests share. */
export interface Claim {
  /** Called ten times a second in its own request. Look again here: a timer that another request set may never fire. */
  onPulse?(): void;
  /**
   * Called once, from another request, when its own has given no sign for two seconds. Free what it has, and let it go if
   * it is held: if its request was only slow, it then runs as it would have without the plugin.
   */
  onLost(): void;
}

/** When each claim last gave a sign, oldest first. */
const lastSigns = new Map<Claim, number>();

const isWorkerd = (): boolean => 'WebSocketPair' in globalThis;

/** In workerd, watches the current request until the function that this gives is called. Elsewhere it does nothing. */
export function watchRequest(claim: Claim): (() => void) | undefined {
  if (!isWorkerd()) return undefined;
  let cancelTimer: (() => void) | undefined;
  const sign = (): void => {
    lastSigns.delete(claim);
    lastSigns.set(claim, performance.now());
    cancelTimer = systemClock.setTimer(pulse, PULSE);
  };
  const pulse = (): void => {
    sign();
    dropLostClaims();
    claim.onPulse?.();
  };
  // Outside any request, as while a module loads, timers are not allowed.
  quietly(sign);
  return () => {
    cancelTimer?.();
    lastSigns.delete(claim);
  };
}

/**
 * For a wait that another request may end. Before the compatibility date 2024-10-14, workerd would go on with the call
 * inside that other request, and drop it when that ends. So there the call looks for itself whether its wait is over.
 */
export function inOwnRequest(wait: Promise<void>, run: PluginRun): Promise<void> {
  const flag = 'handle_cross_request_promise_resolution';
  if (!isWorkerd() || read(globalThis, 'Cloudflare', 'compatibilityFlags', flag)) return wait;
  let isOver = false;
  const end = (): unknown => (isOver = true);
  wait.then(end, end);
  return new Promise((resolve) => {
    const look = (): unknown => (isOver || run.outcome ? resolve(wait) : setTimeout(look, PULSE / 10));
    look();
  });
}

/** Calls `onLost` for the claims of requests that have ended. Call it before refusing an attempt for lack of room. */
export function dropLostClaims(): void {
  if (!lastSigns.size) return;
  for (const [claim, lastSign] of lastSigns) {
    if (performance.now() - lastSign < LOST_AFTER) return;
    lastSigns.delete(claim);
    claim.onLost();
  }
}
