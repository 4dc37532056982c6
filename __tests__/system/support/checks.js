// The same checks for every runtime, so nothing here may come from Node.
import nthchance, { explain, historyOf, isTransient, retryFetch, retryStream, throttle } from 'nthchance';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const never = () => new Promise(() => {});
const caught = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error,
  );
const quick = { delayMultiplier: 1 };

/** Each check gives data, which `expected` below says the right value of. */
const checks = {
  async retry() {
    const call = nthchance
      .abortable(({ number }, id) => (number < 3 ? Promise.reject(undefined) : id))
      .with({ backoff: 0 });
    return [await call(7), call.executions.map((record) => 'error' in record)];
  },

  async times() {
    const call = nthchance(() => sleep(50)).with((run) => ({ retry: run.attempt < 2, delay: 50 }));
    await call();
    const [first, second] = call.executions;
    const spans = [first.finishTime - first.startTime, second.startTime - first.finishTime];
    return spans.map((span) => typeof span === 'bigint' && span > 40_000_000n && span < 5_000_000_000n);
  },

  async abort() {
    const controller = new AbortController();
    const call = nthchance(() => Promise.reject('down')).with({ backoff: 9000 }, controller.signal);
    setTimeout(() => controller.abort('stop'), 10);
    return [await caught(call()), call.executions.map((record) => record.aborted)];
  },

  async timeouts({ server }) {
    const call = nthchance
      .abortable(({ signal }) => fetch(`${server}/stall`, { signal }))
      .with({ ...quick, attemptTimeout: 20 });
    const errors = [await caught(call()), await caught(nthchance(never).with({ deadline: 20 })())];
    return errors.map((error) => [error.name, error.limit, historyOf(error).length]);
  },

  async stream() {
    let opened = 0;
    const open = () =>
      new ReadableStream({ start: (source) => (opened++ ? source.enqueue('item') : source.error('down')) });
    for await (const item of retryStream(open, quick)()) return [item, opened];
  },

  async retryFetch({ server }) {
    const response = await retryFetch(quick)(`${server}/flaky/get`);
    const post = await retryFetch(quick)(`${server}/flaky/post`, { method: 'POST', body: 'a' });
    return [
      response.status,
      historyOf(response).length,
      post.status,
      await post.text(),
      explain(post).includes('not retryable'),
    ];
  },

  async bodies({ server }) {
    const form = new FormData();
    form.append('name', 'Ada');
    const send = retryFetch(quick);
    const responses = [
      await send(`${server}/flaky/bytes`, { method: 'PUT', body: new TextEncoder().encode('bytes') }),
      await send(new Request(`${server}/flaky/request`, { method: 'PUT', body: 'request' })),
      await send(`${server}/flaky/form`, { method: 'PUT', body: form }),
    ];
    return Promise.all(responses.map((response) => response.text()));
  },

  async abortBody({ server }) {
    const controller = new AbortController();
    const response = await retryFetch()(`${server}/endless`, { signal: controller.signal });
    const reading = caught(response.text());
    controller.abort();
    return (await reading).name;
  },

  async readBody({ server }) {
    const response = await retryFetch({ ...quick, readBody: true })(`${server}/cut/get`);
    const post = await caught(
      retryFetch({ ...quick, readBody: true })(`${server}/cut/post`, { method: 'POST' }),
    );
    const stalled = await caught(retryFetch({ readBody: true, deadline: 100 })(`${server}/endless`));
    const bare = await fetch(`${server}/cut/get`);
    const same = ['url', 'redirected', 'type'].every((key) => response[key] === bare[key]);
    return [
      await response.text(),
      await bare.text(),
      historyOf(response).length,
      same,
      historyOf(post).length,
      stalled.limit,
    ];
  },

  async idleTimeout({ server }) {
    const send = retryFetch({ idleTimeout: 300 });
    const slowReader = await send(`${server}/drip`);
    const dripped = await (await send(`${server}/drip`)).text();
    const stalled = await caught((await send(`${server}/endless`)).text());
    const items = retryStream(async () => (await fetch(`${server}/endless`)).body, { idleTimeout: 300 })();
    await items.next();
    return [dripped, await slowReader.text(), stalled.limit, (await caught(items.next())).limit];
  },

  async resetAfter({ server }) {
    const connect = async ({ number }) => {
      await (await fetch(`${server}/${number === 2 ? 'drip' : ''}`)).text();
      throw 'dropped';
    };
    const call = nthchance.abortable(connect).with({ retries: 1, backoff: 1, resetAfter: 550 });
    return [await caught(call()), call.executions.length];
  },

  async unref({ server }) {
    const call = retryFetch({ backoff: 5, unref: true });
    // Where nothing else keeps the process alive, it would end before the retry.
    const alive = setInterval(() => {}, 1000);
    return (await call(`${server}/flaky/unref`).finally(() => clearInterval(alive))).status;
  },

  async throttle() {
    const call = nthchance(() => 1).with({ use: [throttle({ rate: 1, per: 50 })] });
    await Promise.all([call(), call(), call()]);
    return call.executions[0].heldFor >= 95;
  },

  async failedFetch({ closed }) {
    const error = await caught(retryFetch(quick)(closed));
    return [
      isTransient(await caught(fetch(closed))),
      historyOf(error).length,
      isTransient(await caught((async () => fetch('http://[bad'))())),
    ];
  },
};

export const expected = {
  retry: [7, [true, true, false]],
  times: [true, true],
  abort: ['stop', [true]],
  timeouts: [
    ['TimeoutError', 'attemptTimeout', 3],
    ['TimeoutError', 'deadline', 1],
  ],
  stream: ['item', 2],
  retryFetch: [200, 3, 503, 'busy', true],
  bodies: ['bytes', 'request', 'name=Ada'],
  abortBody: 'AbortError',
  readBody: ['whole', 'whole', 2, true, 1, 'deadline'],
  idleTimeout: ['......', '......', 'idleTimeout', 'idleTimeout'],
  resetAfter: ['dropped', 3],
  unref: 200,
  throttle: true,
  failedFetch: [true, 3, false],
};

export async function runChecks(urls) {
  const results = {};
  for (const [name, check] of Object.entries(checks)) {
    results[name] = await check(urls).catch((error) => `threw ${error}`);
  }
  return results;
}
