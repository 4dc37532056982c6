import axios from 'axios';
import nthchance, { explain, instantClock, logging, retryFetch, summarize } from 'nthchance';
import { retryAxios } from 'nthchance/axios';
import { tracing } from 'nthchance/otel';
import { reply, serve } from '../support/server';
import { telemetry } from '../support/telemetry';
import { throwing } from '../support/work';

const TOKEN = 'sk_live_4f9a';

/** Everything that the library can print about the call that `start` makes. */
async function allOutput(start, shown = {}) {
  const logged = [];
  const log = (...args) => logged.push(args);
  const otel = telemetry();
  let run;
  const use = [
    logging({ warn: log, error: log }, shown),
    tracing({ ...otel.providers, ...shown }),
    { onEnd: (ended) => (run = ended) },
  ];
  await start({ retries: 1, retryIf: () => true, clock: instantClock(), use }).catch(() => {});
  const spans = otel
    .spans()
    .map(({ name, attributes, events, status }) => [name, attributes, events, status]);
  expect([logged.length, spans.length]).toEqual([2, 3]);
  return [
    explain(run, shown),
    ...[summarize(run, shown), logged, spans, await otel.counts()].map((output) => JSON.stringify(output)),
  ];
}

const failWith =
  (message, ...args) =>
  (options) =>
    nthchance(throwing(new Error(message))).with(options)(...args);

test.each([
  ['an argument', failWith('no', TOKEN, { token: TOKEN })],
  ['an argument that the error quotes', failWith(`bad key ${TOKEN}.`, { auth: { keys: [TOKEN] } })],
  [
    'a header that the error quotes',
    failWith(`bad key ${TOKEN}`, { headers: new Headers({ authorization: `Token ${TOKEN}` }) }),
  ],
  ['a JSON argument', failWith(`bad key ${TOKEN}`, JSON.stringify({ key: TOKEN }))],
  ["a URL object's query", failWith(`bad key ${TOKEN}`, new URL(`https://example.com/?key=${TOKEN}`))],
  ['a bearer token from elsewhere', failWith(`sent Bearer ${TOKEN}`)],
  ['a query', failWith(`GET https://example.com/a?x=1&key=${TOKEN} failed`)],
  ['a bare query', failWith(`GET https://example.com/a?${TOKEN}`)],
  ['a fragment', failWith(`https://example.com/#access_token=${TOKEN}`)],
  ['a relative URL with a space', failWith(`cannot parse /a?q=b c&key=${TOKEN}`)],
  ['credentials', failWith(`cannot reach postgres://app:${TOKEN}@db/main`)],
  ['credentials with odd characters', failWith(`cannot reach redis://:${TOKEN}?/@x@cache`)],
  [
    'credentials far into a message',
    failWith(`https://a/?${'x'.repeat(19_965)} https://u:${TOKEN}${'x'.repeat(99)}@host`),
  ],
  [
    'a returned value',
    (options) => nthchance(() => ({ token: TOKEN })).with({ ...options, retryOnResult: () => true })(),
  ],
  ['the name', (options) => failWith('no')({ ...options, name: `GET https://example.com/?key=${TOKEN}` })],
  [
    "fetch's own complaint about credentials",
    (options) => retryFetch(options)(`http://user:${TOKEN}@127.0.0.1/`),
  ],
  [
    "fetch's own complaint about a header",
    (options) => retryFetch(options)('http://127.0.0.1/', { headers: { 'x-key': `${TOKEN}\n1` } }),
  ],
  [
    'a real request',
    async (options) => {
      const api = axios.create({ proxy: false, headers: { authorization: TOKEN } });
      retryAxios(api, options);
      return api.get(
        `${(await serve([reply(503, { 'set-cookie': TOKEN }, TOKEN)])).url}/${TOKEN}?key=${TOKEN}`,
      );
    },
  ],
])('a token in %s is in no output', async (_, start) => {
  expect((await allOutput(start)).join('\n')).not.toContain(TOKEN);
});

test('the rest of a URL stays', async () => {
  const [text] = await allOutput(failWith('GET https://u:p@example.com/a?b=c failed'));
  expect(text).toContain('GET https://[hidden]@example.com/a?[hidden] failed');
});

test.each([
  ['includeArgs', failWith('no', { token: TOKEN })],
  ['includeUrls', failWith(`https://example.com/?key=${TOKEN}`, `https://example.com/?key=${TOKEN}`)],
  ['includeValues', (options) => nthchance(() => [TOKEN]).with({ ...options, retryOnResult: () => true })()],
])('%s shows it in all but the metrics', async (option, start) => {
  expect((await allOutput(start, { [option]: true })).map((output) => output.includes(TOKEN))).toEqual([
    true,
    true,
    true,
    true,
    false,
  ]);
});

test('line breaks and terminal escapes stay inert, in a message, a name or a reason', async () => {
  const text = 'a\r\nERROR forged\u001b[2J\u009b\u2028\u202e\0';
  const inert = 'a ERROR forged\\u001b[2J\\u009b\\u2028\\u202e\\u0000';
  const call = nthchance(throwing(new Error(text))).with(() => ({ retry: false, reason: text }), {
    name: text,
  });
  await call().catch(() => {});
  expect(summarize(call)).toMatchObject({ name: inert, reason: inert, error: { text: inert } });
  expect(explain(call).split('\n')).toHaveLength(3);
});

test('a long message is cut between characters', async () => {
  const call = nthchance(throwing('😀'.repeat(500_000))).with({ retries: 0 });
  await call().catch(() => {});
  expect(summarize(call).error.text).toBe(`${'😀'.repeat(59)}…`);
});
