import type { FleetUsage, Usage } from '../../plugins/store';
import { randomToken } from '../../values/random-token';
import { localTime, type Sync } from './poller';

// Each process reports its totals, not increments, so a report may be lost or repeated, and a Redis that
// comes back empty is whole again after one round. The format is in docs/redis.md.
const script = `
local member, calls, retries, valid_for, window = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), tonumber(ARGV[5])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local other_calls, other_retries, processes = 0, 0, 1
local entries = redis.call('HGETALL', KEYS[1])
for index = 1, #entries, 2 do
  if entries[index] ~= member then
    local c, r, alive_until, counts_until = string.match(entries[index + 1], '^(%d+) (%d+) (%d+) (%d+)')
    if not c or tonumber(counts_until) <= now then
      redis.call('HDEL', KEYS[1], entries[index])
    else
      other_calls, other_retries = other_calls + c, other_retries + r
      if tonumber(alive_until) > now then processes = processes + 1 end
    end
  end
end
local life = math.max(valid_for, window)
redis.call('HSET', KEYS[1], member, string.format('%d %d %d %d', calls, retries, now + valid_for, now + life))
if redis.call('PTTL', KEYS[1]) < life then redis.call('PEXPIRE', KEYS[1], life) end
return string.format('%d %d %d', other_calls, other_retries, processes)
`;

export function budgetSync(
  key: string,
  validFor: number,
  window: number,
  usage: () => Usage,
  update: (fleet: FleetUsage) => void,
): Sync {
  const member = randomToken();
  let lastReply: number | undefined;
  return {
    key,
    script,
    args() {
      const { calls, retries } = usage();
      return [member, calls, retries, Math.ceil(validFor), Math.ceil(window)];
    },
    onReply([calls, retries, processes]) {
      // Just after an outage the others have not reported yet, and this process would think itself alone.
      const isComplete = lastReply === undefined || localTime() - lastReply <= validFor;
      lastReply = localTime();
      if (isComplete) update({ others: { calls, retries }, processes, validFor });
    },
  };
}
