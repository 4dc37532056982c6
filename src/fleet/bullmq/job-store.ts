import type { Job } from 'bullmq';
import { isFunction } from '../../values/check';
import { randomToken } from '../../values/random-token';
import { read } from '../../values/read';
import { parseHistory, type StoredHistory } from './format';
import { COMMAND, SCRIPT } from './script';
import { persist, report, workerOf } from './worker';

/** BullMQ's adapter for any Redis driver, or before it had those, a client of ioredis. */
interface Client {
  defineCommand(name: string, definition: { numberOfKeys: number; lua: string }): void;
  runCommand?(name: string, args: string[]): Promise<string[]>;
  [COMMAND](args: string[]): Promise<string[]>;
}

/** What Redis had for a job. Times are epoch milliseconds by Redis's clock. */
export interface JobState {
  readonly now: number;
  readonly history: StoredHistory | undefined;
  /**
   * The mark of another activation that has not saved. `starts` is the job's `attemptsStarted` then. Release 702b01d
   * leaves that out, and does not set `failedReason` along with its mark.
   */
  readonly active: { readonly since: number; readonly starts: number | undefined } | undefined;
  /** How often BullMQ has found the job's worker gone. */
  readonly stalls: number;
  /** Whether the job has stalled since `active` began, so that its attempt was lost with its worker. */
  readonly isLost: boolean;
  readonly finishedOn: number | undefined;
  readonly hasLock: boolean;
  readonly failedReason: string | undefined;
  /** The job's `returnvalue`, as JSON. */
  readonly result: string | undefined;
  /** Since when the job has been going back to the queue without an attempt. */
  readonly refusedSince: number | undefined;
}

/** Fields of the job's hash to write. `''` deletes one, and `undefined` leaves it as it is. */
export type Fields = Readonly<Record<string, string | number | undefined>>;

const prepared = new WeakSet<Client>();

async function clientOf(job: Job): Promise<Client> {
  const client = await (read(job, 'backend', 'client') ?? read(workerOf(job), 'client'));
  if (!isFunction(read(client, 'defineCommand')) || !isFunction(read(job, 'toKey'))) {
    throw new TypeError(
      'nthchance: the job must be one from a BullMQ queue on Redis, outside a sandboxed processor, to have a history',
    );
  }
  return client as Client;
}

async function exchange(job: Job, args: string[]): Promise<string[]> {
  const client = await clientOf(job);
  if (!prepared.has(client)) client.defineCommand(COMMAND, { numberOfKeys: 2, lua: SCRIPT });
  prepared.add(client);
  const key = (job as unknown as { toKey(id: string | undefined): string }).toKey(job.id);
  const all = [key, `${key}:lock`, ...args];
  return await (client.runCommand ? client.runCommand(COMMAND, all) : client[COMMAND](all));
}

const HAS_LOCK = 5;

function parseState(reply: string[]): JobState | undefined {
  const [now, history, active, stalls, finishedOn, hasLock, reason, result, refusedSince] = reply;
  if (now === undefined) return undefined;
  const [since, stallsThen, starts] = active!.split(' ').slice(0, -1).map(Number);
  return {
    now: Number(now),
    history: history ? parseHistory(history) : undefined,
    active: active ? { since: since || Number(now), starts } : undefined,
    stalls: Number(stalls),
    isLost: !!active && Number(stalls) > stallsThen!,
    finishedOn: Number(finishedOn) || undefined,
    hasLock: !!hasLock,
    failedReason: reason ? reason.slice(1) : undefined,
    result: result || undefined,
    refusedSince: Number(refusedSince) || undefined,
  };
}

/** Gives `undefined` for a job that has been removed. */
export async function readJob(job: Job): Promise<JobState | undefined> {
  return parseState(await exchange(job, ['read', '', '']));
}

/**
 * One activation's access to what is stored with its job. Nothing here rejects: trouble goes to the worker's `error`
 * event, and the job goes on without its bookkeeping.
 */
export class JobStore {
  readonly #job: Job;
  readonly #identity: [activation: string, token: string];
  #latest: Promise<string[] | undefined> = Promise.resolve(undefined);
  /** A history that could not be read must not be written over. */
  #isReadable = false;

  constructor(job: Job, token: string | undefined) {
    this.#job = job;
    this.#identity = [randomToken(), token ?? ''];
  }

  /** Gives `undefined` if the job's state cannot be had, and `'gone'` if the job is no longer this worker's. */
  async begin(): Promise<JobState | 'gone' | undefined> {
    const reply = await this.#send('begin');
    if (!reply) return undefined;
    if (!reply[HAS_LOCK]) return 'gone';
    try {
      const state = parseState(reply);
      this.#isReadable = true;
      return state;
    } catch (error) {
      report(this.#job, 'read its history', error);
      return undefined;
    }
  }

  /** Marks an attempt as in flight. Gives `false` if the job is known to be no longer this worker's. */
  async mark(isAfresh = false): Promise<boolean> {
    const reply = this.#isReadable ? await this.#send(isAfresh ? 'afresh' : 'mark') : undefined;
    return !reply || !!reply[HAS_LOCK];
  }

  /** Takes the mark away and writes the fields. Gives `false` if Redis did not answer. */
  async save(fields: Fields = {}, needsLock = false): Promise<boolean> {
    const words = Object.entries(fields).flatMap(([field, value]) =>
      value === undefined ? [] : [field, String(value)],
    );
    return this.#isReadable && !!(await this.#send(needsLock ? 'locked' : 'save', words));
  }

  /** One exchange at a time, so that one that is tried again cannot overtake a later one. */
  #send(action: string, words: string[] = []): Promise<string[] | undefined> {
    const send = (): Promise<string[]> => exchange(this.#job, [action, ...this.#identity, ...words]);
    return (this.#latest = this.#latest.then(() =>
      persist(send).catch((error: unknown) => {
        report(this.#job, action === 'begin' ? 'read its history' : 'save its history', error);
        return undefined;
      }),
    ));
  }
}
