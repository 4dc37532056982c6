import { quietly } from '../../values/quietly';
import { toHex } from '../../values/random-token';

// One script syncs any number of keys. Each has one argument, a letter for its kind and then words, and gets one line of
// the reply. Members report totals and not increments, so a report may be lost or repeated, and a Redis that comes back
// empty is whole again after one round.
//
// A key's error stays on its line. One about the server fails the command, as clients act on those: ioredis's
// `reconnectOnError` leaves a primary that has become a replica.
//
// The stored format, version 1, which every later release must be able to read. All keys are hashes, and times are epoch
// milliseconds by Redis's clock. A process reports under a random id, and counts as running until its `alive until`.
//
// nthchance:v1:budget:<key>
//   <id>          `<calls> <retries> <alive until> <counts until>`. The counts are that process's totals over its window,
//                 and count until `counts until`.
// nthchance:v1:breaker:<key>
//   changed_at    When the fleet's state last changed. The later one wins.
//   open_until    0 for closed.
//   m:<id>        `<alive until> <counts until> <changed_at> <failures in a row> <first of those> <last success>
//                 <attempts> <failures> <tripped>`. It counts only while its `changed_at` is the fleet's. A time of 0 is
//                 never. Release b588ee1 neither writes nor reads these.
// nthchance:v1:throttle:<key>
//   paused_until  The end of the latest pause.
//   m:<id>        `<alive until> <demand> <share>`, the last two in millionths of the rate.
//
// A key expires when its last report or pause has lapsed. A breaker's lasts 60 s beyond its last sync or the end of its
// cooldown, whichever is later.
export const SCRIPT = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function whole(number) return string.format('%d', number) end
local function keep(key, life)
  if redis.call('PTTL', key) < life then redis.call('PEXPIRE', key, whole(life)) end
end
local function each(key, visit)
  local entries = redis.call('HGETALL', key)
  for index = 1, #entries, 2 do
    if visit(entries[index], entries[index + 1]) == false then redis.call('HDEL', key, entries[index]) end
  end
end
local sync = {}

function sync.b(key, member, calls, retries, valid_for, window)
  local other_calls, other_retries, processes = 0, 0, 1
  each(key, function(field, report)
    if field == member then return end
    local c, r, alive_until, counts_until = string.match(report, '^(%d+) (%d+) (%d+) (%d+)')
    if not c or tonumber(counts_until) <= now then return false end
    other_calls, other_retries = other_calls + c, other_retries + r
    if tonumber(alive_until) > now then processes = processes + 1 end
  end)
  local life = math.max(valid_for, window)
  redis.call('HSET', key, member, string.format('%d %d %d %d', calls, retries, now + valid_for, now + life))
  keep(key, life)
  return string.format('%d %d %d', other_calls, other_retries, processes)
end

function sync.c(key, member, known_change, known_until, valid_for, window, streak, streak_age, success_age, attempts, failures, tripped)
  local stored = redis.call('HMGET', key, 'changed_at', 'open_until')
  local changed_at, open_until = tonumber(stored[1]) or 0, tonumber(stored[2]) or 0
  if known_change > changed_at then
    changed_at, open_until = known_change, known_until
    redis.call('HSET', key, 'changed_at', whole(changed_at), 'open_until', whole(open_until))
  end
  local function since(age) return age and age >= 0 and now - age or 0 end
  local life = math.max(valid_for, window or 0)
  local reply = { string.format('%d %d %d', now, changed_at, open_until) }
  each(key, function(field, report)
    if string.sub(field, 1, 2) ~= 'm:' or field == 'm:' .. member then return end
    if tonumber(string.match(report, '^%d+ (%d+)') or 0) <= now then return false end
    if streak and streak + failures + tripped > 0 then reply[#reply + 1] = report end
  end)
  redis.call('HSET', key, 'm:' .. member, string.format('%d %d %d %d %d %d %d %d %d', now + valid_for, now + life,
    known_change, streak or 0, since(streak_age), since(success_age), attempts or 0, failures or 0, tripped or 0))
  keep(key, math.max(life, math.max(0, open_until - now) + 60000))
  return table.concat(reply, ' ')
end

function sync.t(key, member, valid_for, demand, pause)
  local paused_until, demands, granted = 0, { demand }, 0
  each(key, function(field, report)
    if field == 'paused_until' then paused_until = tonumber(report) or 0 return end
    if string.sub(field, 1, 2) ~= 'm:' or field == 'm:' .. member then return end
    local alive_until, wants, has = string.match(report, '^(%d+) (%d+) (%d+)')
    if not has or tonumber(alive_until) <= now then return false end
    demands[#demands + 1], granted = tonumber(wants), granted + has
  end)
  if pause > 0 and now + pause > paused_until then
    paused_until = now + pause
    redis.call('HSET', key, 'paused_until', whole(paused_until))
  end
  table.sort(demands)
  local left, level = 1000000, nil
  for index, wants in ipairs(demands) do
    if wants >= left / (#demands - index + 1) then level = left / (#demands - index + 1) break end
    left = left - wants
  end
  local fair = level and math.min(demand, level) or demand + left / #demands
  local share = math.ceil(math.max(math.min(fair, 1000000 - granted), 30000 / #demands))
  redis.call('HSET', key, 'm:' .. member, string.format('%d %d %d', now + valid_for, demand, share))
  keep(key, math.max(valid_for, paused_until - now, 1))
  return string.format('%d %d %d', share, #demands, math.max(0, paused_until - now))
end

local lines = {}
for index, key in ipairs(KEYS) do
  local kind, member, rest = string.match(ARGV[index], '^(%a) (%w+) (.*)$')
  local numbers = {}
  for word in string.gmatch(rest, '%S+') do numbers[#numbers + 1] = tonumber(word) end
  local ok, line = pcall(sync[kind], key, member, unpack(numbers))
  if not ok then
    local failure = tostring(type(line) == 'table' and line.err or line)
    for _, code in ipairs({ 'READONLY', 'OOM', 'MISCONF', 'NOREPLICAS', 'MASTERDOWN' }) do
      local about_server = string.match(failure, code .. ' .*')
      if about_server then return redis.error_reply(about_server) end
    end
    line = string.gsub('!' .. failure, '\\n', ' ')
  end
  lines[index] = line
end
return table.concat(lines, '\\n')
`;

let hash: string | undefined;
let hashing: Promise<unknown> | undefined;

/** The hash by which Redis knows the script, or `undefined` until it has been worked out. */
export function scriptHash(): string | undefined {
  hashing ??= quietly(async () => {
    const digest = await crypto.subtle.digest('SHA-1', new TextEncoder().encode(SCRIPT));
    hash = toHex(new Uint8Array(digest));
  });
  return hash;
}
