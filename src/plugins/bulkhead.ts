import type { AttemptEnd } from '../engine/attempt';
import { systemClock, toMilliseconds, type Clock } from '../engine/clock';
import type { Plugin } from '../engine/plugin';
import { contentOf } from '../engine/records';
import { createRing, join, leave, type Link } from '../engine/ring';
import { aClock, aDuration, aPositiveCount, check, checkOptions, isCount, type Rules } from '../values/check';
import { BulkheadFullError } from './refusals';
import { dropLostClaims, inOwnRequest, watchRequest } from './request-watch';

/** The options of `bulkhead`. */
export interface BulkheadOptions {
  /** How many attempts may run at once. It has no default. */
  limit: number;
  /** How many more may wait their turn. Default: 0. */
  queue?: number | undefined;
  /**
   * Work that goes on after its attempt timed out or was aborted is still load, so it keeps its slot, for at
   * most this many milliseconds. Default: 10000.
   */
  grace?: number | undefined;
  /** The source of time. Default: the runtime's. */
  clock?: Clock | undefined;
}

/** What `bulkhead` gives: a plugin that can be read. */
export interface Bulkhead extends Plugin {
  /** The slots in use. */
  readonly active: number;
  /** The attempts that are waiting for one. */
  readonly queued: number;
}

const rules: Rules<BulkheadOptions> = {
  limit: aPositiveCount,
  queue: ['a whole number >= 0 or Infinity', (value) => isCount(value, 0)],
  grace: aDuration,
  clock: aClock,
};

/** An attempt's claim on a slot. */
interface Ticket {
  holdsSlot: boolean;
  /** Set while it waits in the queue. */
  place?: Link<Ticket> | undefined;
  wake?: () => void;
}

/**
 * Limits how many attempts run at once. Further ones wait in a queue, first in first out, and beyond that
 * fail with `BulkheadFullError`. A run that is waiting to retry holds no slot.
 */
export function bulkhead(options: BulkheadOptions): Bulkhead {
  const { limit, queue = 0, grace = 10_000, clock = systemClock } = checkOptions(options, rules);
  check('option "limit"', limit, aPositiveCount);
  let active = 0;
  /** The tickets that hold a slot though their attempts were abandoned, with when that was, oldest first. */
  const abandoned = new Map<Ticket, bigint>();
  const line = createRing<Ticket>();
  let queued = 0;
  let cancelTimer: (() => void) | undefined;

  /** Takes back overdue slots and fills free ones. A timer runs only while somebody is waiting for it. */
  function advance(): void {
    if (!queued && !abandoned.size && !cancelTimer) return;
    cancelTimer?.();
    let nextDue = Infinity;
    for (const [ticket, since] of abandoned) {
      const left = grace - toMilliseconds(clock.now() - since);
      if (left > 0) {
        nextDue = left;
        break;
      }
      release(ticket);
    }
    while (queued && active < limit) {
      const ticket = line.newer.item!;
      take(ticket);
      dequeue(ticket);
    }
    cancelTimer = queued && nextDue < Infinity ? clock.setTimer(advance, nextDue) : undefined;
  }

  function take(ticket: Ticket): void {
    ticket.holdsSlot = true;
    active++;
  }

  function release(ticket: Ticket): void {
    if (ticket.holdsSlot) active--;
    ticket.holdsSlot = false;
    if (abandoned.size) abandoned.delete(ticket);
  }

  function enqueue(ticket: Ticket): Promise<void> {
    return new Promise((resolve) => {
      ticket.wake = resolve;
      ticket.place = join(line, ticket);
      queued++;
      advance();
    });
  }

  function dequeue(ticket: Ticket): void {
    queued--;
    leave(ticket.place!);
    ticket.place = undefined;
    ticket.wake!();
  }

  /** For a ticket whose request has ended, in a runtime where its call then never does. */
  function forget(ticket: Ticket): void {
    if (ticket.place) dequeue(ticket);
    release(ticket);
    advance();
  }

  function freeSlots(): number {
    dropLostClaims();
    advance();
    return limit - active;
  }

  return {
    get active() {
      return limit - freeSlots();
    },
    get queued() {
      return queued;
    },
    holderName: 'bulkhead',
    neverAborts: true,
    // It refuses only an attempt that has reached it: one that a throttle is pacing may well find room by then. It has this
    // hook so that an attempt which another plugin refuses does not queue here.
    checkAttempt() {},
    async wrapAttempt(run, attempt, next) {
      const ticket: Ticket = { holdsSlot: false };
      let end: AttemptEnd | undefined;
      run.onAttemptEnd(attempt, (ended) => {
        end = ended;
        if (ticket.place) dequeue(ticket);
        else if (ticket.holdsSlot) abandoned.set(ticket, clock.now());
        advance();
      });
      const unwatch = watchRequest({ onPulse: advance, onLost: () => forget(ticket) });
      try {
        if (!end) {
          if (freeSlots()) take(ticket);
          else if (queued < queue) await inOwnRequest(enqueue(ticket), run);
          else throw new BulkheadFullError();
        }
        if (end) throw contentOf(end.outcome);
        return await next();
      } finally {
        unwatch?.();
        release(ticket);
        advance();
      }
    },
    allowCopy: () => freeSlots() > 0,
    isInForce: () => freeSlots() < limit,
  };
}
