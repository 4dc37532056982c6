import { isFunction } from '../../values/check';
import { read } from '../../values/read';

/** A client or a cluster client of ioredis or node-redis. */
export interface RedisClient {
  eval(script: string, ...rest: never[]): Promise<unknown>;
}

type Command = (...args: unknown[]) => Promise<unknown>;

const isIoredis = (client: unknown): boolean => typeof read(client, 'status') === 'string';

export function isRedisClient(client: unknown): boolean {
  return (
    isFunction(read(client, 'eval')) && (isIoredis(client) || typeof read(client, 'isOpen') === 'boolean')
  );
}

export const isNodeRedisCluster = (client: unknown): boolean => isFunction(read(client, 'getSlotMaster'));

export function isCluster(client: unknown): boolean {
  return isIoredis(client) ? read(client, 'isCluster') === true : isNodeRedisCluster(client);
}

export function isReady(client: unknown): boolean {
  if (isIoredis(client)) return read(client, 'status') === 'ready';
  return (read(client, 'isReady') ?? read(client, 'isOpen')) === true;
}

/** Whether it is an ioredis client with `lazyConnect` that nobody has connected. Any command would do so. */
export function isWaitingToConnect(client: unknown): boolean {
  return read(client, 'status') === 'wait';
}

/** Calls a method that some clients lack. */
export function callIfAny(client: unknown, method: string, ...args: unknown[]): unknown {
  const member = read(client, method);
  return isFunction(member) ? (member as Command).apply(client, args) : undefined;
}

export function canRunByHash(client: unknown): boolean {
  return isFunction(read(client, isIoredis(client) ? 'evalsha' : 'evalSha'));
}

/** @param script The script's text for `EVAL`, or its hash for `EVALSHA`. */
export async function runScript(
  client: RedisClient,
  command: 'EVAL' | 'EVALSHA',
  script: string,
  keys: string[],
  args: string[],
): Promise<unknown> {
  if (isIoredis(client)) {
    return await callIfAny(client, command.toLowerCase(), script, keys.length, ...keys, ...args);
  }
  // The `eval` of node-redis 4's cluster client does not find the key, and so picks a node at random.
  if (isNodeRedisCluster(client) && !isFunction(read(client, 'withCommandOptions'))) {
    return await runRawScript(client, command, script, keys, args);
  }
  return await callIfAny(client, command === 'EVAL' ? 'eval' : 'evalSha', script, { keys, arguments: args });
}

/** For a cluster client of node-redis, which sends this as it is, with no `keyPrefix`. */
export async function runRawScript(
  ...[client, command, script, keys, args]: Parameters<typeof runScript>
): Promise<unknown> {
  return await callIfAny(client, 'sendCommand', keys[0], false, [
    command,
    script,
    String(keys.length),
    ...keys,
    ...args,
  ]);
}
