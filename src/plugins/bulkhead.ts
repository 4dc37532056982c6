import { systemClock, toMilliseconds, type Clock } from '../engine/clock';
import type { Plugin } from '../engine/plugin';
import { createRing, join, leave, type Link } from '../engine/ring';
import { aClock, aDuration, aPositiveCount, check, checkOptions, isCount, type Rules } from '../values/check';
import { BulkheadFullError } from './refusals';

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

interface Ticket extends Link {
  /** Set while it waits in the queue. */
  admit?: (() => void) | undefined;
}

/**
 * Limits how many attempts run at once. Further ones wait in a queue, first in first out, and beyond that
 * fail with `BulkheadFullError`. A run that is waiting to retry holds no slot.
 */
export function bulkhead(options: BulkheadOptions): Bulkhead {
  const { limit, queue = 0, grace = 10_000, clock = systemClock } = checkOptions(options, rules);
  check('option "limit"', limit, aPositiveCount);
  const holders = new Set<Ticket>();
  /** The holders whose attempts were abandoned, with when, oldest first. */
  const abandoned = new Map<Ticket, bigint>();
  const line = createRing();
  let queued = 0;
  let cancelTimer: (() => void) | undefined;

  /** Takes back overdue slots and fills free ones. A timer runs only while somebody is waiting for it. */
  function advance(): void {
    cancelTimer?.();
    let nextDue = Infinity;
    for (const [ticket, since] of abandoned) {
      const left = grace - toMilliseconds(clock.now() - since);
      if (left > 0) {
        nextDue = left;
        break;
      }
      abandoned.delete(ticket);
      holders.delete(ticket);
    }
    while (queued && holders.size < limit) {
      holders.add(line.newer);
      dequeue(line.newer);
    }
    cancelTimer = queued && nextDue < Infinity ? clock.setTimer(advance, nextDue) : undefined;
  }

  function dequeue(ticket: Ticket): void {
    queued--;
    leave(ticket);
    ticket.admit!();
    ticket.admit = undefined;
  }

  function freeSlots(): number {
    advance();
    return limit - holders.size;
  }

  return {
    get active() {
      return limit - freeSlots();
    },
    get queued() {
      return queued;
    },
    async wrapAttempt(_run, { signal }, next) {
      signal.throwIfAborted();
      const ticket: Ticket = createRing();
      const onAbort = (): void => {
        if (ticket.admit) dequeue(ticket);
        else abandoned.set(ticket, clock.now());
        advance();
      };
      signal.addEventListener('abort', onAbort);
      try {
        if (freeSlots()) holders.add(ticket);
        else if (queued >= queue) throw new BulkheadFullError();
        else {
          await new Promise<void>((resolve) => {
            ticket.admit = resolve;
            join(line, ticket);
            queued++;
            advance();
          });
          signal.throwIfAborted();
        }
        return await next();
      } finally {
        signal.removeEventListener('abort', onAbort);
        holders.delete(ticket);
        abandoned.delete(ticket);
        advance();
      }
    },
    allowCopy: () => freeSlots() > 0,
  };
}
