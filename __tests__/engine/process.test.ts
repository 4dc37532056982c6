import { inNode } from '../support/node';

test('rule 6: abandoned work leaves no unhandled rejection, and nothing keeps the process alive', async () => {
  const names = await inNode(`
    import nthchance from 'nthchance';
    const late = () => new Promise((_, reject) => setTimeout(reject, 30, new Error('late')));
    const hour = 3_600_000;
    const aborted = [
      nthchance(late).with(),
      nthchance(late).with({ deadline: hour, attemptTimeout: hour }),
      nthchance(() => 1).with(late),
      nthchance(() => 1).with(() => ({ retry: true }), { onRetry: late }),
      nthchance(() => 1).with(() => ({ retry: true, delay: hour })),
      nthchance(late).with({ use: [{ wrapAttempt: (run, attempt, next) => next() }] }),
    ];
    const timedOut = [nthchance(late).with({ attemptTimeout: 1, retries: 0 }), nthchance(late).with({ deadline: 1 })];
    const calls = [...aborted, ...timedOut].map((call) => call().catch((error) => error.name));
    aborted.forEach((call) => call.abort());
    console.log(JSON.stringify(await Promise.all(calls)));
  `);
  expect(names).toEqual([...Array(6).fill('AbortError'), 'TimeoutError', 'TimeoutError']);
});

test('rule 7: endless retries with no wait let timers and I/O run', async () => {
  const result = await inNode(`
    import { readFile } from 'node:fs/promises';
    import nthchance from 'nthchance';
    const call = nthchance(() => { throw 'down'; }).with({ retries: Infinity, backoff: 0, totalTimeout: Infinity });
    setTimeout(() => readFile('package.json').then(() => call.abort('both ran')), 20);
    console.log(JSON.stringify(await call().catch((reason) => reason)));
  `);
  expect(result).toBe('both ran');
});

test.each([
  ['nthchance(work).with({ backoff: 1 })'],
  ['nthchance(work).with({ backoff: 0, attemptTimeout: 9000, deadline: 9000 })'],
  ['nthchance(work).with({ backoff: 1, use: [{ wrapAttempt: (run, attempt, next) => next() }] })'],
  ['() => retry(work, { backoff: 1 })'],
])('rule 8: the awaiting caller is in the stack of a later error: %s', async (wrapped) => {
  const stack = await inNode(`
    import nthchance, { retry } from 'nthchance';
    async function work() { await new Promise((resolve) => setTimeout(resolve)); throw new Error('down'); }
    const call = ${wrapped};
    async function theCaller() { await call(); }
    console.log(JSON.stringify(await theCaller().catch((error) => error.stack)));
  `);
  expect(stack).toContain('at async theCaller');
});

test('a settled run can be collected, though its signal and its function live on', async () => {
  const alive = await inNode(`
    import nthchance from 'nthchance';
    const { signal } = new AbortController();
    const call = nthchance(async (state) => ({ step: state.step + 1 })).with((run) => ({ retry: run.attempt < 2 }), signal);
    let state = { step: 0 };
    const first = new WeakRef(state);
    for (let step = 0; step < 5; step++) state = await call(state);
    await heap();
    console.log(JSON.stringify([first.deref() !== undefined, state.step, call.executions.length]));
  `);
  expect(alive).toEqual([false, 5, 2]);
});

test('the ESM and the CommonJS copy know each other’s runs', async () => {
  const result = await inNode(`
    import { createRequire } from 'node:module';
    import * as esm from 'nthchance';
    const cjs = createRequire(process.cwd() + '/')('nthchance');
    const options = { backoff: 0, retryNested: false };
    let attempts = 0;
    const inner = cjs.nthchance(() => { attempts++; throw new Error('down'); }).with(options);
    const error = await esm.nthchance(inner).with(options)().catch((error) => error);
    console.log(JSON.stringify([esm.nthchance === cjs.nthchance, attempts, cjs.historyOf(error)[0].decision.reason]));
  `);
  expect(result).toEqual([false, 3, 'nested']);
});

test('a response of retryFetch keeps its history through garbage collection, after a retry too', async () => {
  const attempts = await inNode(`
    import { historyOf, retryFetch } from 'nthchance';
    const send = retryFetch({ backoff: 0 }, async () => new Response('', { status: 503 }));
    const response = await send('http://127.0.0.1/first');
    await send('http://127.0.0.1/second');
    await heap();
    console.log(historyOf(response)?.length ?? 0);
  `);
  expect(attempts).toBe(3);
});
