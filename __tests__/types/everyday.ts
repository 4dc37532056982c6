import axios, { type AxiosError } from 'axios';
import nthchance, {
  backoffDecider,
  circuitBreaker,
  retry,
  retryable,
  retryFetch,
  retryMethods,
  retryStream,
  type NthChanceOptions,
} from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { typeOf } from './expect.js';

interface User {
  name: string;
}
declare function fetchUser(id: number): Promise<User>;

// Generic code can give a fallback, and pass on options.
export const inferred = <T>(fn: () => Promise<T>, d: T) => retry(fn, { fallback: () => d });
typeOf(inferred(async () => 1, 2 as number)).is<Promise<number>>();
export const orDefault = <T>(fn: () => Promise<T>, d: T): Promise<T> => retry(fn, { fallback: () => d });
export const orOther = <T>(fn: () => Promise<T>, other: () => Promise<T>): Promise<T> =>
  retry(fn, { fallback: other });
export const ofSync = <T>(fn: () => T, d: T): Promise<T> => retry(fn, {}, { fallback: async () => d });
export const ofEither = <T>(fn: () => T | Promise<T>, d: T): Promise<T> => retry(fn, { fallback: () => d });
export const orMaybe = <T>(fn: () => Promise<T>, d?: T): Promise<T | undefined> =>
  retry(fn, { fallback: () => d });
export const passOn = <T>(fn: () => Promise<T>, options: NthChanceOptions<[], T>): Promise<T> =>
  retry(fn, options);
export const spread = <T>(fn: () => Promise<T>, options?: NthChanceOptions<[], T>): Promise<T> =>
  retry(fn, { retries: 1, ...options });
export function wrap<Args extends unknown[], T>(
  fn: (...args: Args) => Promise<T>,
  options: NthChanceOptions<Args, T>,
  d: T,
): ((...args: Args) => Promise<T>)[] {
  return [nthchance(fn).with(options), nthchance(fn).with({ fallback: () => d })];
}
export async function nameOf<T extends User>(fn: () => Promise<T>, d: T): Promise<[T, string]> {
  const user = await retry(fn, { fallback: () => d });
  return [user, user.name];
}
// @ts-expect-error: it may be null
export const notNull = <T>(fn: () => Promise<T>): Promise<T> => retry(fn, { fallback: () => null });
// @ts-expect-error: another type
export const mixed = <T, U>(fn: () => Promise<T>, d: U) => retry(fn, { fallback: () => d });

// The result may be named, or come from where it is used.
declare function getJson<Value>(url: string): Promise<Value>;
typeOf(retry<User>(() => fetchUser(1), { retries: 1 })).is<Promise<User>>();
typeOf(retry<User | null>(() => fetchUser(1), { fallback: () => null })).is<Promise<User | null>>();
export const fromContext: Promise<User> = retry(() => getJson('/'));
export const narrow: Promise<{ kind: 'a' }> = retry(async () => ({ kind: 'a' }));
export const nothing: Promise<void> = retry(() => new Promise((resolve) => resolve()));
export const awaited = <T>(fn: () => Promise<T>): Promise<Awaited<T>> => retry(fn);
export const same = <Args extends unknown[], T>(
  fn: (...args: Args) => T,
): ((...args: Args) => Promise<Awaited<T>>) => nthchance(fn).with();

// Type parameters that depend on each other pass through.
declare function pick<T, K extends keyof T>(from: T, key: K): Promise<T[K]>;
declare function pickAll<T, K extends keyof T>(from: T, ...keys: K[]): Promise<Pick<T, K>>;
declare function pickNow<T, K extends keyof T>(from: T, key: K): T[K];
declare function update<T extends object>(row: T, change: (row: T) => T): Promise<T>;
typeOf(nthchance(pick).with()({ a: 1 }, 'a')).is<Promise<number>>();
typeOf(await nthchance(pickAll).with({ retries: 1 })({ a: 1, b: '' }, 'a')).is<{ a: number }>();
typeOf(nthchance(update).with()({ a: 1 }, (row) => row)).is<Promise<{ a: number }>>();
typeOf(retryMethods({ pick }).pick({ a: 1 }, 'a')).is<Promise<number>>();
typeOf(retryMethods({ pickNow }).pickNow({ a: 1 }, 'a')).is<number>();
// @ts-expect-error: no such key
nthchance(pick).with()({ a: 1 }, 'b');

// The signal of a RequestInit may be null.
declare const init: RequestInit;
retry(() => 1, { signal: init.signal });
retry(() => 1, {}, init.signal);
nthchance(fetchUser).with({ signal: init.signal }, { signal: init.signal });
retryable({ signal: init.signal });
retryFetch({ signal: init.signal });
retryAxios(axios, { signal: init.signal });
retryMethods({}, { signal: init.signal });
retryStream(async function* () {}, { signal: init.signal });

// A callback may say which error it expects. If it does not, the error is unknown.
const forAxios = {
  retryIf: (error: AxiosError) => error.response?.status === 503,
  delayHint: (error: AxiosError) => Number(error.response?.headers['x-wait']),
};
backoffDecider(forAxios);
circuitBreaker({ isFailure: forAxios.retryIf });
retryAxios(axios, forAxios);
nthchance(fetchUser).with({ ...forAxios, fallback: (error: AxiosError) => ({ name: error.message }) });
retry(() => 1, { retryIf: (error) => (typeOf(error).is<unknown>(), true) });

// A decorator takes any fallback that the method could have given.
export class Users<Row> {
  @retryable({ fallback: () => null })
  async find(): Promise<User | null> {
    return null;
  }

  @retryable({ fallback: async () => undefined })
  async row(): Promise<Row | undefined> {
    return undefined;
  }

  @retryable({}, { fallback: () => [] })
  async list(): Promise<User[]> {
    return [];
  }
}
