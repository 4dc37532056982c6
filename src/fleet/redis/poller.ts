import { systemClock, toMilliseconds } from '../../engine/clock';
import { isFunction } from '../../values/check';
import { quietly } from '../../values/quietly';
import { read } from '../../values/read';

/** A client or a cluster client of ioredis or node-redis. */
export interface RedisClient {
  eval(script: string, ...rest: never[]): Promise<unknown>;
}

/** One exchange with Redis, made again and again. Its script answers with three numbers in a string. */
export interface Sync {
  key: string;
  script: string;
  args(): (string | number)[];
  onReply(reply: [number, number, number]): void;
}

export interface Poller {
  /** Syncs ahead of the interval, if it can. */
  poll(): void;
  stop(): void;
}

export const localTime = (): number => toMilliseconds(systemClock.now());

export function isRedisClient(client: unknown): boolean {
  return (
    isFunction(read(client, 'eval')) && (isIoredis(client) || typeof read(client, 'isOpen') === 'boolean')
  );
}

const isIoredis = (client: unknown): boolean => typeof read(client, 'status') === 'string';

function isReady(client: unknown): boolean {
  // ioredis is in "wait" with lazyConnect, until a first command.
  if (isIoredis(client)) return ['ready', 'wait'].includes(read(client, 'status') as string);
  return (read(client, 'isReady') ?? read(client, 'isOpen')) === true;
}

async function evaluate(client: RedisClient, { script, key }: Sync, args: string[]): Promise<unknown> {
  const rest = isIoredis(client) ? [1, key, ...args] : [{ keys: [key], arguments: args }];
  return await client.eval(script, ...(rest as never[]));
}

/** At most one command is out at a time, and none while the client is offline, so nothing piles up. */
export function startPolling(
  client: RedisClient,
  sync: Sync,
  interval: number,
  onError: (error: unknown) => unknown,
): Poller {
  let outstanding: object | undefined;
  let stopped = false;

  function poll(): void {
    if (stopped) return;
    // Some clients never answer a command whose connection was lost.
    if (!isReady(client)) outstanding = undefined;
    else if (!outstanding) void exchange();
  }

  async function exchange(): Promise<void> {
    const command = (outstanding = {});

    try {
      const reply = await evaluate(client, sync, sync.args().map(String));
      const numbers = /^(\d+) (\d+) (\d+)$/.exec(String(reply))?.slice(1).map(Number);
      if (!numbers) throw new Error(`nthchance: unreadable reply from Redis for ${sync.key}`);
      if (outstanding === command && !stopped) sync.onReply(numbers as [number, number, number]);
    } catch (error) {
      if (!stopped) quietly(() => onError(error));
    } finally {
      if (outstanding === command) outstanding = undefined;
    }
  }

  const timer = setInterval(poll, interval);
  (timer as unknown as { unref?(): void }).unref?.();
  poll();
  return {
    poll,
    stop() {
      stopped = true;
      clearInterval(timer);
    },
  };
}
