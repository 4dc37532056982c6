import type { Store } from '../../plugins/store';
import { aFunction, aPeriod, check, checkOptions, type Rules } from '../../values/check';
import { breakerSync } from './breaker-sync';
import { budgetSync } from './budget-sync';
import { isRedisClient, startPolling, type Poller, type RedisClient, type Sync } from './poller';

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** Milliseconds between syncs. Default: 200. */
  interval?: number | undefined;
  /** Told of each sync that fails. Calls go on regardless. Default: none. */
  onError?: ((error: unknown) => unknown) | undefined;
}

/** What `redisStore` gives. */
export interface RedisStore extends Store {
  /** Stops syncing, and leaves the client open. The plugins go on by their local state. */
  close(): void;
}

const rules: Rules<RedisStoreOptions> = { interval: aPeriod, onError: aFunction };

/** A change to what the keys hold needs a new version here, and a migration. */
const PREFIX = 'nthchance:v1';

/**
 * Pass it as `store` to a budget, a breaker or one of each, and all processes that use the same `key` share
 * them. No call waits on Redis: with Redis down or slow, each process goes on alone and rejoins by itself.
 * @param client A client of ioredis or node-redis. Connecting and closing it stay with you.
 */
export function redisStore(client: RedisClient, key: string, options: RedisStoreOptions = {}): RedisStore {
  check('the Redis client', client, ['a client of ioredis or node-redis', isRedisClient]);
  check('the key', key, ['a string that is not empty', (value) => typeof value === 'string' && value !== '']);
  const { interval = 200, onError = () => {} } = checkOptions(options, rules);
  const pollers: Poller[] = [];

  function start(sync: Sync): Poller {
    const poller = startPolling(client, sync, interval, onError);
    pollers.push(poller);
    return poller;
  }

  return {
    shareBudget(window, usage, update) {
      start(budgetSync(`${PREFIX}:budget:${key}`, Math.max(1000, 5 * interval), window, usage, update));
    },
    shareBreaker(adopt) {
      const [sync, note] = breakerSync(`${PREFIX}:breaker:${key}`, adopt);
      const poller = start(sync);
      return (state) => {
        note(state);
        poller.poll();
      };
    },
    close: () => pollers.forEach((poller) => poller.stop()),
  };
}
