/* Each comment has words that the compiler must say about the next line. A " / " parts the lines of its error. */
import axios from 'axios';
import nthchance, { retry, retryable, retryFetch, retryMethods, retryStream } from 'nthchance';
import { retryAxios } from 'nthchance/axios';

interface User {
  name: string;
}
declare function fetchUser(id: number): Promise<User>;

// Did you mean to write 'retries'?
nthchance(fetchUser).with({ retires: 5 });
// Did you mean to write 'attemptTimeout'?
nthchance(fetchUser).with({ fallback: () => null, attemptTimout: 5 });
// Did you mean to write 'deadline'?
nthchance(fetchUser).with({}, { deadLine: 5 });
// Did you mean to write 'retryIf'?
retry(() => fetchUser(1), { retryif: () => true });
// Did you mean to write 'maxDelay'?
retryable({ maxDelays: 5 });
// Did you mean to write 'retries'?
retryMethods({}, { retires: 5 });
// Did you mean to write 'idleTimeout'?
retryStream(async function* () {}, { idleTimout: 5 });
// Did you mean to write 'idempotencyKey'?
retryFetch({ idempotencykey: true });
// Did you mean to write 'retries'?
retryAxios(axios, { retires: 5 });

// Type 'string' is not assignable to type 'number'
nthchance(fetchUser).with({ deadline: '5s' });
// '() => number' is not assignable / 'number' is not assignable to type 'Awaitable<User>'
nthchance(fetchUser).with({ fallback: () => 5 });
// '() => number' is not assignable / 'number' is not assignable to type 'Awaitable<
retry(() => fetchUser(1), { fallback: () => 5 });

export class Users {
  // declare the result as Promise<… | null>
  @retryable({ fallback: () => null })
  async get(): Promise<User> {
    return fetchUser(1);
  }

  // declare the result as Promise<… | undefined>
  @retryable({ fallback: () => {} })
  async find(): Promise<User> {
    return fetchUser(1);
  }

  // the type of the method's result
  @retryable({ fallback: () => 5 })
  async first(): Promise<User> {
    return fetchUser(1);
  }

  // the type of the method's result
  @retryable({ retryOnResult: (user: User & { age: number }) => user.age > 1 })
  async last(): Promise<User> {
    return fetchUser(1);
  }

  // the types of the method's parameters
  @retryable({ signal: (signal: AbortSignal) => signal })
  async byId(id: number): Promise<User> {
    return fetchUser(id);
  }

  // make it async
  @retryable()
  count(): number {
    return 1;
  }
}
