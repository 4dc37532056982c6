import type { SharedState } from '../../plugins/store';
import { localTime, type Sync } from './poller';

// The latest change wins, by Redis's clock. Each process sends the latest that it knows every time, so a
// command that arrives late does no harm, and a Redis that comes back empty is refilled. The format is in
// docs/redis.md.
const script = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local stored = redis.call('HMGET', KEYS[1], 'changed_at', 'open_until')
local changed_at, open_until = tonumber(stored[1]) or 0, tonumber(stored[2]) or 0
if tonumber(ARGV[1]) > changed_at then
  changed_at, open_until = tonumber(ARGV[1]), tonumber(ARGV[2])
  redis.call('HSET', KEYS[1], 'changed_at', ARGV[1], 'open_until', ARGV[2])
end
redis.call('PEXPIRE', KEYS[1], string.format('%d', math.max(0, open_until - now) + 60000))
return string.format('%d %d %d', now, changed_at, open_until)
`;

/** Also gives the function that notes a change for the next sync. */
export function breakerSync(
  key: string,
  adopt: (state: SharedState) => void,
): [Sync, (state: SharedState) => void] {
  /** The change that this process's breaker stands on, in Redis's time. `openUntil` is 0 for closed. */
  let known = { changedAt: 0, openUntil: 0 };
  let unsent: { state: SharedState; at: number } | undefined;
  /** Redis's clock less this process's. */
  let offset: number | undefined;

  const sync: Sync = {
    key,
    script,
    args() {
      if (unsent && offset !== undefined) {
        const at = Math.round(unsent.at + offset);
        known = {
          changedAt: Math.max(at, known.changedAt + 1),
          openUntil: unsent.state === 'closed' ? 0 : at + Math.ceil(unsent.state),
        };
        unsent = undefined;
      }
      return [known.changedAt, known.openUntil];
    },
    onReply([now, changedAt, openUntil]) {
      offset = now - localTime();
      if (unsent || (changedAt === known.changedAt && openUntil === known.openUntil)) return;
      known = { changedAt, openUntil };
      adopt(openUntil ? Math.max(0, openUntil - now) : 'closed');
    },
  };
  return [sync, (state) => (unsent = { state, at: localTime() })];
}
