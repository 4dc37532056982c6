import { randomToken } from '../../values/random-token';
import { readText } from '../../values/read';
import { callIfAny, isCluster, type RedisClient } from './client';
import { Connection } from './connection';
import { localTime, type Sync } from './sync';
import { copyUnprefixed, hasUnprefixedPast, ID_MARK } from './unprefixed';

/** How long Redis may be silent before `onError` is told, and how long `ready()` and `close()` wait for it. */
export const PATIENCE = 1000;

/** The idle syncs of one client are spaced this far apart on average, so their traffic does not grow with their number. */
const IDLE_SPACING = 12;
const LONGEST_IDLE_INTERVAL = 20_000;
/** How long a plugin counts as in use after a call. */
const IN_USE = 2000;
/** A script blocks Redis while it runs. */
const LARGEST_BATCH = 100;

/** A sync, and the poller's notes on it. */
export class Member {
  /** Its name among the fleet's reports. */
  readonly id = ID_MARK + randomToken().slice(0, 15);
  readonly sync: Sync;
  readonly interval: number;
  readonly onError: (error: unknown) => void;
  sentAt = -Infinity;
  usedAt = -Infinity;
  /** Since when it has been waiting for Redis: for an answer, or for the client to connect. */
  waitingSince: number | undefined;
  hasToldOfSilence = false;
  /** The command that it is part of. It is in one at a time, so nothing piles up. */
  command: object | undefined;
  hasSynced = false;
  isLeaving = false;
  /** Told when its next sync is over, however that went. */
  waiters: (() => void)[] = [];

  constructor(sync: Sync, interval: number, onError: (error: unknown) => void) {
    this.sync = sync;
    this.interval = interval;
    this.onError = onError;
  }

  isIdle(now: number): boolean {
    return now - this.usedAt > IN_USE && !this.sync.hasNews();
  }
}

const pollers = new WeakMap<RedisClient, Poller>();

export function pollerOf(client: RedisClient): Poller {
  if (!pollers.has(client)) pollers.set(client, new Poller(client));
  return pollers.get(client)!;
}

/** Syncs all the stores of one client, on one timer and in as few commands as Redis allows. */
export class Poller {
  readonly #client: RedisClient;
  readonly #members = new Set<Member>();
  #connection: Connection | undefined;
  #timer: { handle: ReturnType<typeof setInterval>; interval: number } | undefined;
  #isPollQueued = false;
  /** The keys of a cluster are on different nodes. */
  #batchSize: number;

  constructor(client: RedisClient) {
    this.#client = client;
    this.#batchSize = isCluster(client) ? 1 : LARGEST_BATCH;
  }

  add(member: Member): void {
    this.#members.add(member);
    this.#connection ??= new Connection(this.#client, () => this.poll());
    if (member.interval < (this.#timer?.interval ?? Infinity)) {
      clearInterval(this.#timer?.handle);
      this.#timer = { handle: setInterval(() => this.poll(), member.interval), interval: member.interval };
      callIfAny(this.#timer.handle, 'unref');
    }
    this.pollSoon();
  }

  has(member: Member): boolean {
    return this.#members.has(member);
  }

  remove(member: Member): void {
    if (!this.#members.delete(member)) return;
    this.#wake(member);
    if (this.#members.size) return;
    clearInterval(this.#timer?.handle);
    this.#connection?.close();
    this.#timer = this.#connection = undefined;
  }

  /** Notes that a plugin is in use. One that was idle may be far behind, so it syncs at once. */
  touch(member: Member): void {
    member.usedAt = localTime();
    if (!member.command && !member.waitingSince && member.usedAt - member.sentAt > 2 * member.interval) {
      this.pollSoon();
    }
  }

  /** After the code that is running now, so that what it adds goes in one command. */
  pollSoon(): void {
    if (this.#isPollQueued) return;
    this.#isPollQueued = true;
    void Promise.resolve().then(() => {
      this.#isPollQueued = false;
      this.poll();
    });
  }

  /** Sends the syncs that are due. */
  poll(members: Iterable<Member> = this.#members): void {
    if (!this.#connection) return;
    const client = this.#connection.current();
    const now = localTime();
    const due: Member[] = [];
    for (const member of members) {
      // Some clients never answer a command whose connection was lost.
      if (!client) member.command = undefined;
      if (!member.command && this.#isDue(member, now)) {
        member.waitingSince ??= now;
        due.push(member);
      }
      if (now - (member.waitingSince ?? now) >= PATIENCE && !member.hasToldOfSilence) {
        member.hasToldOfSilence = true;
        const trouble = client ? 'has not answered' : 'has not been connected';
        member.onError(
          new Error(`nthchance: Redis ${trouble} for ${PATIENCE} ms, so ${member.sync.key} is not shared`),
        );
      }
    }
    while (client && due.length) void this.#exchange(client, due.splice(0, this.#batchSize), now);
  }

  #isDue(member: Member, now: number): boolean {
    if (member.waiters.length || member.sync.isUrgent()) return true;
    // Half a tick of slack, or a timer that is a little early would skip every other sync.
    return now - member.sentAt >= this.#intervalOf(member, now) - this.#timer!.interval / 2;
  }

  #intervalOf(member: Member, now: number): number {
    const spacing = this.#batchSize === 1 ? 2 * IDLE_SPACING : IDLE_SPACING;
    const idleInterval = Math.min(this.#members.size * spacing, LONGEST_IDLE_INTERVAL);
    return member.isIdle(now) ? Math.max(member.interval, idleInterval) : member.interval;
  }

  async #exchange(client: RedisClient, batch: Member[], now: number): Promise<void> {
    const command = {};
    const sent = batch.map((member) => {
      const life = Math.max(1000, 5 * member.interval, 2.5 * this.#intervalOf(member, now));
      const validFor = member.isLeaving ? 0 : Math.ceil(life);
      const numbers = member.sync.report(validFor).map(Math.round);
      Object.assign(member, { command, sentAt: now });
      return {
        validFor,
        waiters: member.waiters.length,
        words: [member.sync.kind, member.id, ...numbers].join(' '),
      };
    });
    let lines: string[] | undefined;
    let failure: unknown;
    try {
      const connection = this.#connection!;
      // A cluster's batch has one member. One that is leaving cannot wait, as the client may be about to close.
      if (hasUnprefixedPast(client) && !batch[0]!.isLeaving) await copyUnprefixed(client, batch[0]!.sync);
      const keys = batch.map((member) => member.sync.key);
      lines = String(
        await connection.run(
          client,
          keys,
          sent.map(({ words }) => words),
        ),
      ).split('\n');
    } catch (error) {
      failure = error;
    }

    // A cluster behind a proxy looks like one server, until it is sent two keys.
    const mustSplit = batch.length > 1 && readText(failure, 'message').includes('CROSSSLOT');
    if (mustSplit) this.#batchSize = 1;
    batch.forEach((member, index) => {
      if (member.command !== command || !this.#members.has(member)) return;
      Object.assign(member, { command: undefined, waitingSince: undefined, hasToldOfSilence: false });
      if (mustSplit) return void (member.sentAt = -Infinity);
      const isSynced = lines
        ? this.#deliver(member, lines[index] ?? '', sent[index]!.validFor)
        : member.onError(failure);
      // After a failure, only the timer tries again.
      if (isSynced && member.sync.isUrgent()) return this.pollSoon();
      this.#wake(member, isSynced ? sent[index]!.waiters : undefined);
      if (member.waiters.length) this.pollSoon();
    });
    if (mustSplit) this.pollSoon();
  }

  #deliver(member: Member, line: string, validFor: number): boolean {
    const { key } = member.sync;
    if (!/^\d+( \d+){2,}$/.test(line)) {
      const isFailure = line.startsWith('!');
      member.onError(
        new Error(
          isFailure
            ? `nthchance: ${key}: ${line.slice(1)}`
            : `nthchance: unreadable reply from Redis for ${key}`,
        ),
      );
      return false;
    }
    member.sync.onReply(line.split(' ').map(Number), validFor);
    return (member.hasSynced = true);
  }

  #wake(member: Member, count = Infinity): void {
    for (const waiter of member.waiters.splice(0, count)) waiter();
  }
}
