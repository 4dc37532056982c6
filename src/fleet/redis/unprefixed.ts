import { read } from '../../values/read';
import { isNodeRedisCluster, runRawScript, runScript, type RedisClient } from './client';
import { localTime } from './sync';

// Up to 702b01d, the store ignored the `keyPrefix` of node-redis's cluster client. What such a release has written, or still
// writes during an upgrade, is copied to the prefixed key before each sync. Nothing is ever written back.

/** Starts the id of every member since. An unprefixed key with one belongs to a client that really has no prefix. */
export const ID_MARK = 'x';

/** How soon to look again at a key that had nothing to copy. */
const LOOK_AGAIN = 10_000;

const READ = "return redis.call('HGETALL', KEYS[1])";

const MERGE = `
local key, old = KEYS[1], {}
for index = 1, #ARGV, 2 do old[ARGV[index]] = ARGV[index + 1] end
local function drop_unless_later(time, other)
  if (tonumber(old[time]) or 0) <= (tonumber(redis.call('HGET', key, time)) or 0) then old[time], old[other] = nil, nil end
end
drop_unless_later('changed_at', 'open_until')
drop_unless_later('paused_until', 'paused_until')
for field, value in pairs(old) do redis.call('HSET', key, field, value) end
if redis.call('PTTL', key) == -1 then redis.call('PEXPIRE', key, 60000) end
`;

const nextLook = new WeakMap<object, number>();

export function hasUnprefixedPast(client: RedisClient): boolean {
  return isNodeRedisCluster(client) && !!read(client, '_keyPrefix', 'length');
}

/** Never rejects: the client may well have no right to keys outside its prefix. */
export async function copyUnprefixed(client: RedisClient, sync: { readonly key: string }): Promise<void> {
  if (localTime() < (nextLook.get(sync) ?? -Infinity)) return;
  nextLook.set(sync, localTime() + LOOK_AGAIN);
  try {
    const words = ((await runRawScript(client, 'EVAL', READ, [sync.key], [])) as unknown[]).map(String);
    const isAnothers = words.some((word) => word.replace(/^m:/, '').startsWith(ID_MARK));
    if (!words.length || isAnothers) return;
    await runScript(client, 'EVAL', MERGE, [sync.key], words);
    nextLook.delete(sync);
  } catch {
    // If Redis itself is in trouble, the sync that follows says so.
  }
}
