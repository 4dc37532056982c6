/** The name has the version, as two releases may share a connection. */
export const COMMAND = 'nthchanceJobHistory2';

// Our fields are in the job's own hash, so they go wherever the job goes. A client may send a command again when its reply
// was lost, so each action has the same effect and gives the same reply the second time.
//
//   read    changes nothing.
//   begin   reads, and does as `mark` for a job that has nothing stored. Most jobs so need no second exchange.
//   mark    says that this activation's attempt is in flight. `afresh` also drops what an earlier life of the job left.
//   save    removes the mark and writes the given fields, where '' deletes. The holder of the lock may save, and so may a
//           worker that has lost it, until another begins an attempt. `locked` is `save` for the holder alone.
export const SCRIPT = `
local job, action, activation, token = KEYS[1], ARGV[1], ARGV[2], ARGV[3]
if redis.call('EXISTS', job) == 0 then return {} end
local function get(field) return redis.call('HGET', job, field) end
local time = redis.call('TIME')
local now = string.format('%d', time[1] * 1000 + math.floor(time[2] / 1000))
local history, active, finished = get('nthchance:history'), get('nthchance:active'), get('finishedOn')
local stalls = string.format('%d', (get('stc') or 0) + (get('stalledCounter') or 0))
local has_lock = token == '' or token == '0' or redis.call('GET', KEYS[2]) == token
local has_mark = active and string.match(active, '%S+$') == activation
local reason, result = get('failedReason'), history and get('returnvalue')
local reply = { now, history or '', not has_mark and active or '', stalls, finished or '', has_lock and '1' or '',
  reason and '=' .. reason or '', action == 'begin' and result or '', get('nthchance:refused') or '' }
if action == 'read' then return reply end

-- At maxmemory, Redis lets a script finish once it has deleted something. BullMQ drains a full Redis by the same rule.
redis.call('HDEL', job, 'nthchance:')

if action == 'save' and (has_lock or has_mark) or action == 'locked' and has_lock then
  redis.call('HDEL', job, 'nthchance:active')
  if reason == '' then redis.call('HDEL', job, 'failedReason') end
  for index = 4, #ARGV, 2 do
    local field, value = ARGV[index], ARGV[index + 1]
    if has_lock or not finished or field == 'nthchance:history' then
      if value == '' then redis.call('HDEL', job, field) else redis.call('HSET', job, field, value) end
    end
  end
elseif has_lock and (action == 'mark' or action == 'afresh' or action == 'begin' and not history and not active) then
  if action == 'afresh' then redis.call('HDEL', job, 'nthchance:history', 'nthchance:refused', 'returnvalue') end
  redis.call('HSET', job, 'nthchance:active', now .. ' ' .. stalls .. ' ' .. (get('ats') or 0) .. ' ' .. activation)
  redis.call('HSETNX', job, 'failedReason', '')
end
return reply
`;
