import { systemClock } from '../../engine/clock';
import type { BreakerMember, Evidence, SharedState, Sharing, Store } from '../../plugins/store';
import { aFunction, aPeriod, check, checkOptions, type Rules } from '../../values/check';
import type { ErrorCallback } from '../../values/error-callback';
import { show } from '../../values/invalid';
import { quietly } from '../../values/quietly';
import { breakerSync } from './breaker-sync';
import { budgetSync } from './budget-sync';
import { isRedisClient, type RedisClient } from './client';
import { Member, PATIENCE, pollerOf } from './poller';
import { localTime, type Sync } from './sync';
import { throttleSync } from './throttle-sync';

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** Milliseconds between the syncs of a plugin that is in use. Default: 200. */
  interval?: number | undefined;
  /** Told of each sync that fails, and once when Redis has been silent for a second. Calls go on regardless. Default: none. */
  onError?: ErrorCallback<[], unknown> | undefined;
}

/** What `redisStore` gives. */
export interface RedisStore extends Store {
  /**
   * Resolves once the plugins that use this store know the fleet's state, or after a second if Redis is away. It never
   * rejects. A short-lived process awaits it before its first call.
   */
  ready(): Promise<void>;
  /**
   * Makes a last sync and stops. Resolves when that is done, or after a second if Redis is away, and never rejects. The
   * client stays open, and the plugins go on by their local state.
   */
  close(): Promise<void>;
}

const rules: Rules<RedisStoreOptions> = { interval: aPeriod, onError: aFunction };

/** A change that earlier releases could not read needs a new version here, and a migration. */
const PREFIX = 'nthchance:v1';

const NO_EVIDENCE: Evidence = {
  streak: 0,
  streakAge: Infinity,
  successAge: Infinity,
  attempts: 0,
  failures: 0,
  hasTripped: false,
};

/**
 * Pass it as `store` to a budget, a breaker, a throttle or one of each, and all processes that use the same `key` share
 * them. No call waits on Redis: with Redis down or slow, each process goes on alone and rejoins by itself.
 * @param client A client of ioredis or node-redis. Connecting and closing it stay with you.
 */
export function redisStore(client: RedisClient, key: string, options: RedisStoreOptions = {}): RedisStore {
  check('the Redis client', client, ['a client of ioredis or node-redis', isRedisClient]);
  check('the key', key, ['a string that is not empty', (value) => typeof value === 'string' && value !== '']);
  const { interval = 200, onError } = checkOptions(options, rules);
  const poller = pollerOf(client);
  const members = new Set<Member>();
  let closing: Promise<void> | undefined;

  function share(sync: Sync, kind: string): Sharing {
    if ([...members].some((other) => other.sync.key === sync.key)) {
      // Not thrown, as such a program does work. It just may not mean to.
      const advice = `nthchance: the store for ${show(key)} has two ${kind}s, which act as one. Give each a store with a key of its own`;
      quietly(() => (onError ?? console.warn)(new Error(advice)));
    }
    const member = new Member(
      sync,
      interval,
      (error) => void quietly(() => member.isLeaving || onError?.(error)),
    );
    if (!closing) {
      members.add(member);
      poller.add(member);
    }
    return { touch: () => members.has(member) && poller.touch(member), leave: () => void leave([member]) };
  }

  /** Resolves when each has finished a sync that began after this call. */
  async function syncNow(chosen: Member[]): Promise<void> {
    if (!chosen.length) return;
    let cancel!: () => void;
    const synced = chosen.map((member) => new Promise<void>((resolve) => member.waiters.push(resolve)));
    const late = new Promise<void>((resolve) => (cancel = systemClock.setTimer(resolve, PATIENCE)));
    // At once, as the user's next line may close the client.
    poller.poll(chosen);
    await Promise.race([Promise.all(synced), late]);
    cancel();
  }

  async function leave(given: Member[]): Promise<void> {
    const chosen = given.filter((member) => members.delete(member));
    for (const member of chosen) {
      member.isLeaving = true;
      // The reports of one with nothing to tell lapse by themselves.
      if (member.isIdle(localTime()) && !member.sync.isUrgent()) poller.remove(member);
    }
    await syncNow(chosen.filter((member) => poller.has(member)));
    for (const member of chosen) poller.remove(member);
  }

  function poolBreaker(member: BreakerMember): Sharing & { publish(state: SharedState): void } {
    const sync = breakerSync(`${PREFIX}:breaker:${key}`, member);
    return { ...share(sync, 'breaker'), publish: (state) => (sync.note(state), poller.pollSoon()) };
  }

  return {
    shareBudget: (window, usage, update) =>
      share(budgetSync(`${PREFIX}:budget:${key}`, window, usage, update), 'budget'),
    poolBreaker,
    shareBreaker(adopt) {
      const pool = poolBreaker({ window: 0, adopt, evidence: () => NO_EVIDENCE, judge() {} });
      return (state) => pool.publish(state);
    },
    shareThrottle(member) {
      const sync = throttleSync(`${PREFIX}:throttle:${key}`, member);
      return { ...share(sync, 'throttle'), publishPause: (ms) => (sync.note(ms), poller.pollSoon()) };
    },
    // A tick later, so that it covers the plugins that are made in the same breath.
    ready: () =>
      Promise.resolve().then(() =>
        syncNow([...members].filter((member) => !member.hasSynced || member.isIdle(localTime()))),
      ),
    close: () => (closing ??= leave([...members])),
  };
}
