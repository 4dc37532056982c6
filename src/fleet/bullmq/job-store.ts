import type { Job } from 'bullmq';
import { check, isFunction } from '../../values/check';
import { read } from '../../values/read';
import { parseHistory, type StoredHistory } from './format';

// The history is a field of the job's own hash, so it goes wherever the job goes. A second field marks an activation that
// has not saved yet. Only the latest activation may save, as an earlier one may be a worker that was merely slow.
const SCRIPT = `
if redis.call('EXISTS', KEYS[1]) == 0 then return {} end
local time = redis.call('TIME')
local now = string.format('%d', time[1] * 1000 + math.floor(time[2] / 1000))
local fields = redis.call('HMGET', KEYS[1], 'nthchance:history', 'nthchance:active', 'stc', 'finishedOn')
local stalls = fields[3] or '0'
if ARGV[1] == 'begin' then
  redis.call('HSET', KEYS[1], 'nthchance:active', now .. ' ' .. stalls .. ' ' .. ARGV[2])
elseif ARGV[1] == 'save' then
  if string.match(fields[2] or '', '%S+$') ~= ARGV[2] then return {} end
  if ARGV[3] ~= '' then redis.call('HSET', KEYS[1], 'nthchance:history', ARGV[3]) end
  redis.call('HDEL', KEYS[1], 'nthchance:active')
end
return { now, fields[1] or '', fields[2] or '', stalls, fields[4] or '' }
`;

/** The name has the version, as two releases may share a connection. */
const COMMAND = 'nthchanceJobHistory1';

/** The part of BullMQ's Redis client that is the same for every driver. */
interface BackendClient {
  defineCommand(name: string, definition: { numberOfKeys: number; lua: string }): void;
  runCommand(name: string, args: unknown[]): Promise<unknown>;
}

/** What Redis had for a job. Times are epoch milliseconds by Redis's clock. */
export interface JobState {
  readonly now: number;
  readonly history: StoredHistory | undefined;
  /** An activation that has not saved, and when it began. */
  readonly active: { readonly since: number } | undefined;
  /** How often BullMQ has found the job's worker gone. */
  readonly stalls: number;
  /** Whether the job has stalled since `active` began, so that its attempt was lost with its worker. */
  readonly isLost: boolean;
  readonly isFinished: boolean;
}

const prepared = new WeakSet<BackendClient>();

async function exchange(
  job: Job,
  ...args: [action: string, activation: string, history: string]
): Promise<string[]> {
  const client = (await read(job, 'backend', 'client')) as BackendClient | undefined;
  check('the job', job, [
    'one from a BullMQ 6 queue on Redis, outside a sandboxed processor',
    () => isFunction(read(client, 'runCommand')) && isFunction(read(job, 'toKey')),
  ]);
  if (!prepared.has(client!)) client!.defineCommand(COMMAND, { numberOfKeys: 1, lua: SCRIPT });
  prepared.add(client!);
  const key = (job as unknown as { toKey(id: string | undefined): string }).toKey(job.id);
  return (await client!.runCommand(COMMAND, [key, ...args])) as string[];
}

function parseState([now, history, active, stalls, finishedOn]: string[]): JobState | undefined {
  if (now === undefined) return undefined;
  const [since, stallsThen] = active!.split(' ').map(Number);
  return {
    now: Number(now),
    history: history ? parseHistory(history) : undefined,
    active: active ? { since: since! } : undefined,
    stalls: Number(stalls),
    isLost: !!active && Number(stalls) > stallsThen!,
    isFinished: !!finishedOn,
  };
}

/** Gives `undefined` for a job that has been removed. */
export async function readJob(job: Job): Promise<JobState | undefined> {
  return parseState(await exchange(job, 'read', '', ''));
}

/** Marks the job as being worked on by `activation`, and gives what was there before. */
export async function beginJob(job: Job, activation: string): Promise<JobState | undefined> {
  return parseState(await exchange(job, 'begin', activation, ''));
}

/** Ends the activation, with a new history or with the one that is there. Gives `false` if another has taken over. */
export async function saveJob(
  job: Job,
  activation: string,
  history: StoredHistory | undefined,
): Promise<boolean> {
  return (await exchange(job, 'save', activation, history ? JSON.stringify(history) : '')).length > 0;
}
