import { quietly } from '../../values/quietly';
import { readText } from '../../values/read';
import { callIfAny, canRunByHash, isReady, isWaitingToConnect, runScript, type RedisClient } from './client';
import { SCRIPT, scriptHash } from './script';

/** Runs the sync script through a user's client, and never connects or closes that client. */
export class Connection {
  readonly #client: RedisClient;
  readonly #onReady: () => void;
  /** A connection of our own, while the user's is one with `lazyConnect` that nobody has connected. */
  #spare: RedisClient | undefined;
  #hasSentScript = false;

  constructor(client: RedisClient, onReady: () => void) {
    this.#client = client;
    this.#onReady = onReady;
    callIfAny(client, 'on', 'ready', onReady);
    scriptHash();
  }

  /** Gives the client to use now, or `undefined` if none is connected. */
  current(): RedisClient | undefined {
    if (!isWaitingToConnect(this.#client)) this.#closeSpare();
    else if (!this.#spare) this.#openSpare();
    return [this.#client, this.#spare].find(isReady);
  }

  /** The script goes by its hash, but for the first time and when Redis has forgotten it. */
  async run(client: RedisClient, keys: string[], args: string[]): Promise<unknown> {
    const hash = this.#hasSentScript && canRunByHash(client) && scriptHash();
    try {
      if (hash) return await runScript(client, 'EVALSHA', hash, keys, args);
    } catch (error) {
      if (!readText(error, 'message').startsWith('NOSCRIPT')) throw error;
    }
    this.#hasSentScript = true;
    return await runScript(client, 'EVAL', SCRIPT, keys, args);
  }

  close(): void {
    callIfAny(this.#client, 'off', 'ready', this.#onReady);
    this.#closeSpare();
  }

  #openSpare(): void {
    const spare = (this.#spare = callIfAny(this.#client, 'duplicate') as RedisClient | undefined);
    // That it is offline reaches `onError` as for any client.
    callIfAny(spare, 'on', 'error', () => {});
    callIfAny(spare, 'on', 'ready', this.#onReady);
    quietly(() => callIfAny(spare, 'connect'));
  }

  #closeSpare(): void {
    callIfAny(this.#spare, 'disconnect');
    this.#spare = undefined;
  }
}
