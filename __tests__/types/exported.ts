import nthchance, {
  backoffDecider,
  httpDecider,
  linear,
  retryable,
  retryFetch,
  retryMethods,
  retryStream,
} from 'nthchance';

// A library that exports these must be able to write their types into its own declarations.
export const builder = nthchance(async (id: number) => id);
export const call = builder.with();
export const run = call.start(1);
export const decision = run.last.decision;
export const deciders = [backoffDecider(), httpDecider()];
export const strategy = linear(1);
export const decorator = retryable();
export const fetch = retryFetch();
export const view = retryMethods({ users: { get: async () => 1 } });
export const stream = retryStream(async function* () {
  yield 1;
});
