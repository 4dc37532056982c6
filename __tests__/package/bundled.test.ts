// A bundler drops the tables that no import brings. These run real bundles, to see that what is left is enough.
import { inNode } from '../support/node';

/** Gives what `program` does with a bundle of just these names, as `lib`. With no names, `lib` is unbundled. */
const run = (names, program) =>
  inNode(`
    import { bundle } from './bench/size.js';
    const names = ${JSON.stringify(names)};
    const code = names && bundle('export { ' + names + ' } from "../dist/esm/index.js"').code;
    const lib = await import(names ? 'data:text/javascript,' + encodeURIComponent(code) : 'nthchance');
    const failing = (fields) => () => Promise.reject(Object.assign(new Error('no'), fields));
    const caught = (promise) => promise.catch((error) => error);
    console.log(JSON.stringify(await (async () => { ${program} })()));
  `);

test('retryFetch alone treats what fetch gives and throws as it does unbundled', async () => {
  const program = `
    const failed = (code, more) => new TypeError('fetch failed', { cause: Object.assign(new Error(), { code }, more) });
    const json = (status, body, headers) => () => Response.json(body, { status, headers });
    const outcomes = [
      ...[400, 403, 404, 408, 429, 500, 501, 503].map((status) => json(status, {})),
      json(429, { error: { code: 'insufficient_quota' } }),
      json(403, { error: { errors: [{ reason: 'rateLimitExceeded' }] } }),
      json(403, { code: 'ThrottlingException' }),
      json(429, { error: { details: [{ retryDelay: '99s' }] } }),
      json(503, {}, { 'retry-after': '99' }),
      json(403, {}, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '0' }),
      json(500, {}, { 'x-should-retry': 'false' }),
      ...[
        ...['ECONNREFUSED', 'ENOTFOUND', 'ECONNRESET', 'UND_ERR_SOCKET', 'CERT_HAS_EXPIRED'].map((code) => failed(code)),
        failed('ECONNREFUSED', { port: 81 }),
        new TypeError('Failed to fetch'),
        new DOMException('late', 'TimeoutError'),
        new DOMException('stop', 'AbortError'),
      ].map((error) => () => Promise.reject(error)),
    ];
    const counts = [];
    for (const method of ['GET', 'POST']) {
      let row = '';
      for (const outcome of outcomes) {
        let count = 0;
        await caught(lib.retryFetch({ backoff: 0 }, async () => (count++, outcome()))('http://127.0.0.1/', { method }));
        row += count;
      }
      counts.push(row);
    }
    return counts;`;
  const expected = ['111333131311131333313331', '111131111311131331111111'];
  expect([await run('retryFetch', program), await run('', program)]).toEqual([expected, expected]);
});

test.each([
  ['unbundled', '', '{}'],
  ['with isTransient', 'retryFetch, isTransient', '{ retryIf: lib.isTransient }'],
  ['with transient', 'retryFetch, transient', 'lib.transient'],
])("%s, retryFetch retries a database's error from the fetch that it wraps", async (_, names, options) => {
  const program = `
    let count = 0;
    await caught(lib.retryFetch({ ...${options}, backoff: 0 }, () => (count++, failing({ code: '57P01' })()))('/'));
    return count;`;
  expect(await run(names, program)).toBe(3);
});

test("a breaker alone knows that a broken constraint is not the service's fault", async () => {
  const program = `
    const breaker = lib.circuitBreaker({ failures: 1 });
    await caught(lib.retry(failing({ code: '23505', severity: 'ERROR' }), { retries: 0, use: [breaker] }));
    return breaker.state;`;
  expect(await run('retry, circuitBreaker', program)).toBe('closed');
});

test("httpDecider alone knows an SDK's errors", async () => {
  const program = `
    const call = lib.nthchance(failing({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } }));
    const run = call.with(lib.httpDecider({ backoff: 0 })).start();
    return caught(run.result).then(() => run.attempt);`;
  expect(await run('nthchance, httpDecider', program)).toBe(3);
});

test("a throttle alone knows an SDK's refusal and its hint", async () => {
  const program = `
    const options = { retries: 0, deadline: 5000, use: [lib.throttle()] };
    const refuse = failing({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 }, retryAfterSeconds: 60 });
    const call = lib.nthchance(refuse).with(options);
    return [(await caught(call())).name, (await caught(call())).name];`;
  expect(await run('nthchance, throttle', program)).toEqual(['ThrottlingException', 'ThrottledError']);
});
