// Each entry loads one library and gives `wrap(work, { delay, signal })`: two retries with a fixed wait, set up
// ahead of the calls as far as the library allows.
export const contenders = {
  async nthchance() {
    const { nthchance } = await import('../dist/node/index.js');
    return (work, { delay, signal }) =>
      nthchance(work).with({ retries: 2, backoff: delay, maxDelay: delay, totalTimeout: Infinity, signal });
  },

  async cockatiel() {
    const { ConstantBackoff, handleAll, retry } = await import('cockatiel');
    return (work, { delay, signal }) => {
      const policy = retry(handleAll, { maxAttempts: 2, backoff: new ConstantBackoff(delay) });
      return () => policy.execute(work, signal);
    };
  },

  async 'p-retry'() {
    const { default: retry } = await import('p-retry');
    return (work, { delay, signal }) =>
      withOptions(retry, work, { retries: 2, minTimeout: delay, factor: 1, signal });
  },

  async 'es-toolkit'() {
    const { retry } = await import('es-toolkit');
    return (work, { delay, signal }) => withOptions(retry, work, { retries: 2, delay, signal });
  },

  async 'async-retry'() {
    const { default: retry } = await import('async-retry');
    return (work, { delay }) =>
      withOptions(retry, work, { retries: 2, minTimeout: delay, factor: 1, randomize: false });
  },

  async 'exponential-backoff'() {
    const { backOff } = await import('exponential-backoff');
    return (work, { delay }) =>
      withOptions(backOff, work, { numOfAttempts: 3, startingDelay: delay, timeMultiple: 1 });
  },
};

const withOptions = (retry, work, options) => () => retry(work, options);
