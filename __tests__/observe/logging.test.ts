import { Console } from 'node:console';
import { Writable } from 'node:stream';
import nthchance, { instantClock, logging, retryFetch } from 'nthchance';
import pino from 'pino';
import winston from 'winston';
import { inNode } from '../support/node';
import { serve } from '../support/server';
import { caught, never, until } from '../support/time';
import { errorWith, failing, flaky, throwing } from '../support/work';

function sink() {
  const lines = [];
  return Object.assign(
    new Writable({ write: (chunk, _, done) => (lines.push(String(chunk).trimEnd()), done()) }),
    { lines },
  );
}
const run = (fn, logger, options = {}) =>
  nthchance(fn).with({
    name: 'load',
    retries: 1,
    clock: instantClock(),
    use: [logging(logger)],
    ...options,
  })();

const error = errorWith({ code: 'EPIPE' }, '100%s %d%% %c\nforged');
const outcome = 'EPIPE 100%s %d%% %c forged';
const lines = [
  `load attempt 1: ${outcome}; retry in 1.00 s`,
  `load failed after 2 attempts in 1.00 s: retries exhausted (${outcome})`,
];
const fields = [
  { operation: 'load', attempt: 1, elapsed: 0, delay: 1000, outcome, code: 'EPIPE' },
  { operation: 'load', attempt: 2, elapsed: 1000, reason: 'retries-exhausted', outcome, code: 'EPIPE' },
];

test('with pino, the fields arrive as fields', async () => {
  const stream = sink();
  await caught(run(throwing(error), pino({ base: null, timestamp: false }, stream).child({ app: 'a' })));
  expect(stream.lines.map((line) => JSON.parse(line))).toEqual(
    [40, 50].map((level, index) => ({ level, app: 'a', msg: lines[index], ...fields[index] })),
  );
});

test.each([false, true])('with winston, the fields arrive as fields (splat: %p)', async (splat) => {
  const stream = sink();
  const format = winston.format.combine(...(splat ? [winston.format.splat()] : []), winston.format.json());
  await caught(
    run(
      throwing(error),
      winston
        .createLogger({ format, transports: [new winston.transports.Stream({ stream })] })
        .child({ app: 'a' }),
    ),
  );
  await until(() => stream.lines.length === 2);
  expect(stream.lines.map((line) => JSON.parse(line))).toEqual(
    ['warn', 'error'].map((level, index) => ({ level, app: 'a', message: lines[index], ...fields[index] })),
  );
});

test('with the console, each is one line that ends in its fields', async () => {
  const stream = sink();
  await caught(run(throwing(error), new Console(stream)));
  expect(stream.lines.map((line) => line.split(' {')[0])).toEqual(lines);
  expect(stream.lines.map((line) => line.includes('\n'))).toEqual([false, false]);
  expect(stream.lines[0]).toContain('"delay":1000');
});

test('the console is the default, and without the plugin nothing is printed', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  await run(flaky(1), undefined);
  expect(warn).toHaveBeenCalledTimes(1);
  expect(
    await inNode(
      `import { retry } from 'nthchance'; console.log(await retry(() => Promise.reject(1), { backoff: 0 }).catch(Number));`,
    ),
  ).toBe(1);
});

test.each([
  ['a success', flaky(0), {}, []],
  ['an abort', never, { signal: AbortSignal.abort() }, []],
  ['a deadline', never, { deadline: 1 }, [{ reason: 'deadline' }]],
  [
    'a fallback',
    failing(),
    { retries: 0, fallback: () => 1 },
    [{ reason: 'retries-exhausted', fallback: true }],
  ],
  [
    'polling in vain',
    flaky(0),
    { retries: 0, retryOnResult: () => true },
    [{ reason: 'retries-exhausted', outcome: 'ok' }],
  ],
  ['a fault before any attempt', never, { signal: throwing('bug') }, [{ reason: 'exception', attempt: 0 }]],
])('what counts as giving up: %s', async (_, fn, options, expected) => {
  const logger = { warn: jest.fn(), error: jest.fn() };
  await run(fn, logger, options).catch(() => {});
  expect(logger.error.mock.calls.map((args) => args.at(-1))).toMatchObject(expected);
});

test('over HTTP, a 503 is logged and a 404 is not', async () => {
  const { url } = await serve([404, 503]);
  const logger = { warn: jest.fn(), error: jest.fn() };
  const get = retryFetch({ retries: 0, use: [logging(logger)] });
  await get(url);
  await get(url);
  expect(logger.error.mock.calls.map((args) => args.at(-1))).toMatchObject([{ status: 503 }]);
});

test.each([throwing('full'), () => Promise.reject('full')])(
  'a logger that fails changes no outcome',
  async (fail) => {
    expect(await run(flaky(1), { warn: fail, error: fail })).toBe('ok');
    expect(await caught(run(throwing(error), { warn: fail, error: fail }))).toBe(error);
  },
);

test('a function is not taken for a logger', () => {
  expect(() => logging(console.log)).toThrow('the logger must be an object with warn() and error()');
});
