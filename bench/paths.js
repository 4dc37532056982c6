// The paths that people use, each beside the peer that does the same job. Each entry loads what it needs and gives a
// function that makes one call, which succeeds at once.
const library = () => import('../dist/node/index.js');
const succeed = async () => 1;
const answer = async () => new Response(null);
const URL = 'http://127.0.0.1/users/42';

async function withPlugins(makePlugins) {
  const nthchance = await library();
  return nthchance.nthchance(succeed).with({ retries: 2, use: makePlugins(nthchance) });
}

async function cockatiel(count) {
  const { bulkhead, circuitBreaker, ConsecutiveBreaker, ExponentialBackoff, handleAll, retry, wrap } =
    await import('cockatiel');
  const policies = [
    retry(handleAll, { maxAttempts: 2, backoff: new ExponentialBackoff() }),
    circuitBreaker(handleAll, { halfOpenAfter: 10_000, breaker: new ConsecutiveBreaker(5) }),
    bulkhead(10),
  ];
  const policy = count === 1 ? policies[0] : wrap(...policies.slice(0, count));
  return () => policy.execute(succeed);
}

async function ky() {
  const client = (await import('ky')).default.create({ fetch: answer });
  return () => client(URL);
}

export const paths = {
  'A wrapped function': {
    limit: 2.5,
    ours: () => withPlugins(() => []),
    peerName: 'cockatiel',
    peer: () => cockatiel(1),
  },
  '`retry(fn, options)`': {
    limit: 1.25,
    async ours() {
      const { retry } = await library();
      return () => retry(succeed, { retries: 2, delayMultiplier: 100, maxDelay: 5000 });
    },
    peerName: 'async-retry',
    async peer() {
      const { default: retry } = await import('async-retry');
      return () => retry(succeed, { retries: 2, minTimeout: 100, maxTimeout: 5000 });
    },
  },
  'With a breaker': {
    limit: 2.5,
    ours: () => withPlugins(({ circuitBreaker }) => [circuitBreaker()]),
    peerName: "cockatiel's two",
    peer: () => cockatiel(2),
  },
  'With a breaker and a bulkhead': {
    limit: 2.5,
    ours: () => withPlugins(({ bulkhead, circuitBreaker }) => [circuitBreaker(), bulkhead({ limit: 10 })]),
    peerName: "cockatiel's three",
    peer: () => cockatiel(3),
  },
  'With a throttle': {
    limit: 2,
    ours: () => withPlugins(({ throttle }) => [throttle()]),
    peerName: 'ours with a budget',
    peer: () => withPlugins(({ retryBudget }) => [retryBudget()]),
  },
  '`retryFetch`, answered at once': {
    limit: 0.15,
    async ours() {
      const fetch = (await library()).retryFetch({}, answer);
      return () => fetch(URL);
    },
    peerName: 'ky',
    peer: ky,
  },
  'The same, with `perKey` and a throttle': {
    limit: 0.25,
    async ours() {
      const { perKey, retryFetch, throttle } = await library();
      const fetch = retryFetch({ use: [perKey(() => [throttle()])] }, answer);
      return () => fetch(URL);
    },
    peerName: 'ky',
    peer: ky,
  },
};
