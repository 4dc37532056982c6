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
  ...[10, 500, 100_000].map((count) => [
    `the argument after ${count} rows`,
    failWith(
      `bad key ${TOKEN}`,
      Array.from({ length: count }, (_, id) => ({ id, name: `row ${id}` })),
      { key: TOKEN },
    ),
  ]),
  ['a long text', failWith(`bad key ${TOKEN}`, `${'word '.repeat(9000)}${TOKEN}`)],
  ['a Set', failWith(`bad key ${TOKEN}`, new Set([TOKEN]))],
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

async function textOf(message, ...args) {
  const call = nthchance(throwing(new Error(message))).with({ retries: 0 });
  await call(...args).catch(() => {});
  return summarize(call).error.text;
}

test.each([
  ['Authorization: Basic dXNlcjpwYXNz', 'Authorization: Basic [hidden]'],
  ['sent Basic dXNlcjpwYXNz twice', 'sent Basic [hidden] twice'],
  ['authorization: bearer abcdefgh', 'authorization: bearer [hidden]'],
  ['sent bearer abc123def', 'sent bearer [hidden]'],
  ['{"Authorization":"Token abcdefgh"}', '{"Authorization":"Token [hidden]"}'],
  ['Server=db;Password=two words;User=app', 'Server=db;Password=[hidden];User=app'],
  ['Pwd={a;b};Port=1', 'Pwd=[hidden];Port=1'],
  ['bad api_key=abcdef given', 'bad api_key=[hidden] given'],
  ['x-api-key: Abc123def', 'x-api-key: [hidden]'],
  ['{"client_secret": "a b"}', '{"client_secret": [hidden]}'],
  [
    '{"url":"https://a.test/x?page=2","headers":{"authorization":"Bearer abc123def"}}',
    '{"url":"https://a.test/x?[hidden]","headers":{"authorization":"Bearer [hidden]"}}',
  ],
  [String.raw`"{\"password\":\"a b\",\"id\":1}"`, String.raw`"{\"password\":[hidden],\"id\":1}"`],
  ['Cookie: theme=dark; sid=abc\nAccept: */*', 'Cookie: [hidden] Accept: */*'],
  ['psql --password abc --host db', 'psql --password [hidden] --host db'],
  ['curl -u app:abc https://a.test', 'curl -u [hidden] https://a.test'],
  ['mysql -u root -pabc shop', 'mysql -u root -p[hidden] shop'],
  ['{"credentials":{"a":{"b":"}"},"c":"d"},"id":1}', '{"credentials":[hidden],"id":1}'],
  ['{"url":"https://a.test/x","to":"a@b.test"}', '{"url":"https://a.test/x","to":"a@b.test"}'],
  ['key sk-proj-abcdefghijklmnopqrstu is wrong', 'key [hidden] is wrong'],
  [
    'Basic usage needs a Bearer token. invalid token: expired',
    'Basic usage needs a Bearer token. invalid token: expired',
  ],
])('%s is shown as %s', async (message, expected) => {
  expect(await textOf(message)).toBe(expected);
});

test.each([
  `Unexpected token '<', "<html>" is not valid JSON`,
  `Unexpected token: '<'`,
  `Duplicate entry '1' for key 'PRIMARY'`,
  'password authentication failed for user "app"',
  `missing fields: 'password', 'email'`,
  'Command failed: mkdir -p /srv/app && git push -u origin main',
  'task-0123456789abcdefgh is 100% done',
  String.raw`ENOENT: open 'C:\new\table.txt'`,
  'Unexpected token: [ at line 3, expected an object',
  'option --token is required',
  'docker run -u 1000:1000 app',
  'mysql -P 3306 shop && mkdir -p /a/b',
  'Failed to fetch secret: AccessDeniedException',
  'Failed to check authorization: upstream timed out after 5s',
  'GET https://registry.test/@scope/name failed',
  `Access denied for user 'app'@'db' (using password: YES)`,
  '{"token":null,"hasPassword":false,"max_tokens":100,"token_type":"mac"}',
  'https://a.test:8080 refused mail to a@b.test',
])('%s has no secret, and is shown as it is', async (message) => {
  expect(await textOf(message)).toBe(message);
});

test.each([
  ['password=abc', 'password', '[hidden]=[hidden]'],
  ['sent Bearer abc123', 'Bearer', 'sent [hidden] [hidden]'],
  ['one two three', ['one two', 'two three'], '[hidden]'],
  ['pwd=abc is hidden', 'hidden', 'pwd=[hidden] is [hidden]'],
  [String.raw`bad "one \"two\" three"`, 'one "two" three', 'bad "[hidden]"'],
  ['no /users/zo%C3%AB%20doe here', 'zoë doe', 'no /users/[hidden] here'],
  ['sent p=one+two%21 twice', 'one two!', 'sent p=[hidden] twice'],
  ['bad key abc123', '{"url":"https://a.test","id":"abc123"}', 'bad key [hidden]'],
])('%s, with the argument %j, is shown as %s', async (message, argument, expected) => {
  expect(await textOf(message, argument)).toBe(expected);
});

test('many numbers or small rows in the arguments do not hide the message', async () => {
  const rows = Array.from({ length: 7000 }, (_, id) => ({ id, name: `row ${id}` }));
  expect(await textOf('model overloaded', Array(30_000).fill(0.5), rows)).toBe('model overloaded');
});

test('a secret that has the status in it is still recognised', async () => {
  const error = Object.assign(new Error('no such address: flat 503 north'), { status: 503 });
  const call = nthchance(throwing(error)).with({ retries: 0 });
  await call('flat 503 north').catch(() => {});
  expect(summarize(call).error.text).toBe('HTTP 503 no such address: [hidden]');
});

test('includeUrls shows the URL in a JSON text, and nothing that stands beside it', async () => {
  const body = '{"url":"https://a.test/?key=abc","password":"def","id":"ghi123"}';
  const call = nthchance(throwing(new Error(body))).with({ retries: 0 });
  await call('{"id":"ghi123","next":"https://a.test/?key=abc"}').catch(() => {});
  expect(summarize(call, { includeUrls: true }).error.text).toBe(
    '{"url":"https://a.test/?key=abc","password":[hidden],"id":"[hidden]"}',
  );
});

test('an error that quotes 5,000 rows with the word "hidden" has one mark for each', async () => {
  const rows = Array.from({ length: 5000 }, (_, id) => ({ id, state: 'hidden' }));
  const start = '[{"id":0,"state":"[hidden]"},{"id":1,"state":"[hidden]"},';
  for (const output of (await allOutput(failWith(JSON.stringify(rows), rows))).slice(0, 4)) {
    expect(output.replaceAll('\\', '')).toContain(start);
  }
});

test('a quoted argument of 3.9 MB with URLs in it is hidden', async () => {
  const links = Array.from({ length: 100_000 }, (_, id) => `https://host-${id}.test/item-${id}/a`).join(' ');
  expect(links.length).toBeGreaterThan(3_600_000);
  expect(await textOf(`cannot read ${links}`, links.padEnd(3_900_000))).toBe('cannot read [hidden]…');
});

test('includeArgs shows the start of arguments of any size', async () => {
  const wide = (member) => Array(20).fill(member);
  const call = nthchance(() => 1).with();
  await call(...wide(wide(wide(wide('a'.repeat(1_000_000))))));
  expect(summarize(call, { includeArgs: true }).executions[0].args).toBe(`[[[["${'a'.repeat(114)}…`);
});

test.each([
  ['https://user:hunter22@api.internal.example/a'],
  [{ host: 'api.internal.example' }],
  [Array(300_000).fill({}), 'api.internal.example'],
])('the host that could not be reached is shown (%#)', async (...args) => {
  expect(await textOf('getaddrinfo ENOTFOUND api.internal.example', ...args)).toBe(
    'getaddrinfo ENOTFOUND api.internal.example',
  );
});

test('arguments that are too large to search hide the message, but not the status or the code', async () => {
  const rows = Array(300_000).fill('row');
  const call = nthchance(
    throwing(Object.assign(new TypeError('two words'), { status: 503, code: 'ERR_BAD_RESPONSE' })),
  ).with({ retries: 0 });
  await call(rows).catch(() => {});
  expect(summarize(call).error).toEqual({
    text: 'HTTP 503 [hidden]',
    name: 'TypeError',
    code: 'ERR_BAD_RESPONSE',
    status: 503,
  });
});

test('a secret that is longer than the line is hidden too', async () => {
  const secret = 'many plain words '.repeat(200);
  expect(await textOf(`bad key ${secret}`, secret)).toMatch(/^bad key \[hidden]…?$/);
});
