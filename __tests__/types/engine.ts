import nthchance, {
  backoffDecider,
  retry,
  type Decider,
  type NthChanceFunction,
  type NthChanceOptions,
  type SuccesfulExecution,
  type SuccessfulExecution,
} from 'nthchance';
import { typeOf } from './expect.js';

interface User {
  name: string;
}
type Args = [id: number, token: string];
declare function fetchUser(id: number, token: string): Promise<User>;

// Arguments and results flow into the wrapper, its runs and its records.
const getUser = nthchance(fetchUser).with({ retries: 5 });
typeOf(getUser).is<NthChanceFunction<Args, User>>();
typeOf(getUser(1, 't')).is<Promise<User>>();
typeOf(getUser.start(1, 't').result).is<Promise<User>>();
typeOf(nthchance(() => 1).with()()).is<Promise<number>>();
// @ts-expect-error: the id is a number
getUser('1', 't');

const record = getUser.executions[0]!;
typeOf(record.args).is<Args>();
typeOf(record.startTime).is<bigint>();
typeOf(record.error).is<unknown>();
if ('error' in record) typeOf(record.error).is<unknown>();
else typeOf(record).is<SuccessfulExecution<Args, User>>();
typeOf(record.returnedValue).is<User | undefined>();
typeOf({} as SuccesfulExecution).is<SuccessfulExecution>();

// And into deciders and hooks.
nthchance(fetchUser).with(async (run) => {
  const { error, args } = run.last;
  typeOf(args).is<Args>();
  if (error && run.executions.length < 5) return { retry: true, args: [args[0] / 2, 'fresh'] };
  return { retry: false };
});
nthchance(fetchUser).with((run) =>
  run.attempt < 2 ? { retry: true } : { retry: false, returnedValue: { name: '' } },
);
nthchance(fetchUser).with((run) => ({ retry: run.attempt < 3, delay: 10 }));
nthchance(fetchUser).with({
  retryOnResult: (user) => (typeOf(user).is<User>(), false),
  onRetry: (_run, decision) => typeOf(decision.args).is<Args | undefined>(),
  signal: (id) => void typeOf(id).is<number>(),
});

// @ts-expect-error: args of the wrong type
nthchance(fetchUser).with(() => ({ retry: true, args: ['1', 't'] }));
// @ts-expect-error: too few args
nthchance(fetchUser).with(async () => ({ retry: true, args: [1] }));
// @ts-expect-error: a value of the wrong type
nthchance(fetchUser).with(() => ({ retry: false, returnedValue: 5 }));
// @ts-expect-error: a fallback of the wrong type
nthchance(fetchUser).with({ fallback: () => 5 });
// @ts-expect-error: no such option
nthchance(fetchUser).with({ maxRetries: 5 });

// One default decider serves functions of any type.
const backoff = backoffDecider({ retries: 3 });
const handOver: Decider<Args, User> = (run) => backoff(run);
nthchance(fetchUser).with(handOver);
nthchance(fetchUser).with(backoff);
nthchance((flag: boolean) => flag).with((run) =>
  run.last.args[0] ? { retry: true, args: [false] } : backoff(run),
);

// So do options that name no function, and a decider that only satisfies the type.
const twice = ((run) => ({ retry: run.attempt < 2 })) satisfies Decider;
nthchance(fetchUser).with(twice);
const shared: NthChanceOptions = { retries: 3, onRetry: (run) => run.attempt };
export const own: NthChanceOptions<Args, User> = { fallback: () => ({ name: '' }) };
nthchance(fetchUser).with(shared);

typeOf(nthchance.abortable(({ number }, id: string) => id + number).with()).is<
  NthChanceFunction<[id: string], string>
>();
typeOf(retry(async ({ number }) => number, { retryOnResult: (value) => value > 1 })).is<Promise<number>>();

const method = nthchance(function (this: User) {
  return this.name;
}).with();
method.call({ name: 'Ada' });
// @ts-expect-error: `this` must be a User
method();
