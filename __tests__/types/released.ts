// All of this compiled against the released types.
import nthchance, {
  backoffDecider,
  NthChance,
  retry,
  retryable,
  retryFetch,
  transient,
  type Decider,
  type FetchOptions,
  type NthChanceFunction,
  type NthChanceOptions,
  type Plugin,
  type Run,
  type RunOptions,
} from 'nthchance';
import { typeOf } from './expect.js';

interface User {
  name: string;
}
declare function fetchUser(id: number): Promise<User>;
declare function getJson<Value>(url: string): Promise<Value>;
declare const user: User;

// Reading options
export function signalOf({ signal }: NthChanceOptions | RunOptions | FetchOptions): AbortSignal | undefined {
  return typeof signal === 'function' ? undefined : signal;
}
export const ask = (options: NthChanceOptions, error: unknown, run: Run) => options.retryIf?.(error, run);
export interface Own extends RunOptions<[number], User> {
  label: string;
}
declare const own: Own;
nthchance(fetchUser).with(own, own);
nthchance(fetchUser).with(Object.assign(backoffDecider(), { retries: 3, label: '' }));
declare const either: NthChanceOptions<[number], User> | Decider<[number], User> | undefined;
typeOf(nthchance(fetchUser).with(either)).is<NthChanceFunction<[id: number], User>>();
typeOf(nthchance(fetchUser).with(JSON.parse('{}'))(1)).is<Promise<User>>();
typeOf(retry(() => user, JSON.parse('{}'))).is<Promise<User>>();
typeOf(retry(() => user, transient)).is<Promise<User>>();
export const fetchWith = (options: FetchOptions) => retryFetch(options);
export const again = (...args: Parameters<typeof retry>) => retry(...args);

// Type arguments
typeOf(retry<Promise<User>>(() => fetchUser(1), { fallback: () => user })).is<Promise<User>>();
typeOf(retry<User, null>(() => user, { fallback: () => null })).is<Promise<User | null>>();
typeOf(nthchance(fetchUser).with<null>({ fallback: () => null })(1)).is<Promise<User | null>>();
typeOf(new NthChance(fetchUser).with({ fallback: () => user })(1)).is<Promise<User>>();
typeOf(nthchance(getJson).with({ fallback: () => null })<User>('/')).is<Promise<User>>();
export const wide: NthChance<[number], unknown> = nthchance<[number], unknown>(fetchUser);
export const withNull: Promise<User | null> = retry(() => fetchUser(1), { fallback: () => null });

// Fallbacks
export const nothing: Promise<void> = retry(async () => {}, { fallback: () => {} });
typeOf(retry(() => user, { fallback: () => {} })).is<Promise<User | undefined>>();
typeOf(retry(() => user, { fallback: (error) => Promise.reject(error) })).is<Promise<User>>();
typeOf(retry(() => user, { fallback: () => getJson('/') })).is<Promise<User>>();
typeOf(retry((): [number, 'a'] => [1, 'a'], { fallback: () => [0, 'a'] })).is<Promise<[number, 'a']>>();
typeOf(retry((): { kind: 'a' | 'b' } => ({ kind: 'a' }), { fallback: async () => ({ kind: 'b' }) })).is<
  Promise<{ kind: 'a' | 'b' }>
>();
typeOf(retry(() => new Map<string, User>(), { fallback: () => new Map() })).is<Promise<Map<string, User>>>();
typeOf(retry(({ number }) => number, { fallback: (_, run) => run.attempt })).is<Promise<number>>();
typeOf(retry(() => user, { fallback: (_, run) => run.last.returnedValue })).is<Promise<User | undefined>>();
typeOf(
  retry(() => user, { fallback: () => ({ name: '', a: 1 }) }, { fallback: () => ({ name: '', b: 1 }) }),
).is<Promise<User>>();
typeOf(retry(() => (id: number) => id, { fallback: () => (id) => id })).is<Promise<(id: number) => number>>();
export async function orNull<T>(fn: () => Promise<T>, d: T): Promise<T> {
  const found = await retry(fn, { fallback: () => null });
  return found === null ? d : found;
}
export function awaited<T>(
  fn: () => Promise<T>,
  options: NthChanceOptions<[], Awaited<T>>,
): Promise<Awaited<T>>[] {
  return [retry(fn, options), nthchance(fn).with(options)()];
}
export function cached<T>(fn: () => Promise<T>, d: Awaited<T>): NthChanceFunction<[], Awaited<T>> {
  return nthchance(fn).with({ fallback: () => d });
}
export function narrower<T, U extends Awaited<T>>(fn: () => Promise<T>, d: U): Promise<T> {
  return retry(fn, { fallback: () => d });
}
export function bounded<U extends User>(d: U): Promise<User>[] {
  return [retry(() => user, { fallback: () => d }), nthchance(fetchUser).with({ fallback: () => d })(1)];
}

export class Users<Row extends User> {
  @retryable({ fallback: () => user, retryOnResult: (found) => !found.name })
  async get(): Promise<Row> {
    return getJson('/');
  }

  @retryable({ fallback: (_, run: Run<[number], User>) => ({ name: String(run.last.args[0]) }) })
  async byId(id: number): Promise<User> {
    return fetchUser(id);
  }

  @retryable({ retryIf: (_, run: Run<[number], User>) => run.last.args[0] > 0 })
  async again(id: number): Promise<User> {
    return fetchUser(id);
  }

  @retryable<[], 'on' | 'off'>({ fallback: () => 'off' })
  async state(): Promise<'on' | 'off'> {
    return 'on';
  }

  @retryable()
  async any<Value>(value: Value): Promise<Value> {
    return value;
  }
}

// A plugin may have members of its own under everyday names.
class Counter implements Plugin {
  constructor(private name: number) {}
  onEnd(): void {
    this.name++;
  }
}
nthchance(() => 1).with({ use: [new Counter(0)] });
