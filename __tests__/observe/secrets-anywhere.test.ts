import fc from 'fast-check';
import { summarize } from 'nthchance';

/** Secrets are made of these, and nothing else here has two of them in a row. So any part of one is noticed. */
const TRACE = /[QZXJ7]{2}/;
const token = fc.stringMatching(/^[QZXJ7]{7,20}7$/);

const forms: ((a: string, b: string) => string)[] = [
  (a) => `Authorization: Bearer ${a}`,
  (a) => `Authorization: ${a} was sent`,
  (a) => `Proxy-Authorization: Custom ${a}`,
  (a, b) => `Authorization: Digest username="${a}", response="${b}"`,
  (a, b) => `"authorization":"Digest username="${a}", response="${b}""`,
  (a, b) => `authorization: AWS4-HMAC-SHA256 Credential=${a}, SignedHeaders=a;b, Signature=${b}`,
  (a) => `{ authorization: [ 'Token ${a}' ] }`,
  (a) => `["authorization","Token ${a}"]`,
  (a) => `["x-api-key", "${a}"]`,
  (a) => `'x-api-key' => '${a}'`,
  (a) => `x-api-key: ${a}`,
  (a, b) => `Bearer ${a}|${b}`,
  (a) => `Basic ${a}==`,
  (a, b) => `Cookie: a=${a}; b=${b}`,
  (a, b) => `Set-Cookie: a=${a}; Expires=Wed, 01 Jan 2031 00:00:00 GMT, b=${b}`,
  (a, b) => `"set-cookie":["a=${a}","b=${b}"]`,
  (a) => `password=${a}`,
  (a, b) => `password=${a};${b}.`,
  (a, b) => `password: ${a},${b}`,
  (a, b) => `Password=${a} ${b};`,
  (a, b) => `Pwd={${a};${b}}`,
  (a, b) => `"password":"${a}\\" ${b}"`,
  (a) => `"password"     :\n      "${a}"`,
  (a, b) => `password: \u001b[32m'${a} ${b}'\u001b[39m`,
  (a, b) => `token: 'a ${a} ${b}'`,
  (a, b) => `credentials: { a: { b: '${a}' }, c: '${b}' }`,
  (a) => `DB_PASSWORD_PROD=${a}`,
  (a) => `SECRET_KEY_BASE: ${a}`,
  (a) => `"newPassword2":"${a}"`,
  (a) => `TOKEN_VALUE=${a}`,
  (a) => `{"name":"API_KEY_2","value":"${a}"}`,
  (a) => `{"tokens":{"access":"${a}"}}`,
  (a) => `app:${a}@tcp(db:3306)/main`,
  (a) => `user[password]=${a}`,
  (a) => `AWS_SECRET_ACCESS_KEY=${a}`,
  (a, b) => `IDENTIFIED BY '${a}'' ${b}'`,
  (a, b) => `<wsse:Password Type="text">${a} ${b}</wsse:Password>`,
  (a, b) => `-----BEGIN PRIVATE KEY-----\n${a}\n${b}\n-----END PRIVATE KEY-----`,
  (a) => `--password ${a}`,
  (a, b) => `--api-key '${a} ${b}'`,
  (a, b) => `--password ${a}\\ ${b}`,
  (a) => `["--token","${a}"]`,
  (a) => `-u user:${a}`,
  (a) => `-u ${a}:`,
  (a, b) => `--user "user:${a} ${b}"`,
  (a) => `mysql -h db -p${a}`,
  (a) => `redis-cli -a ${a}`,
  (a, b) => `curl -b 'a=${a}; b=${b}'`,
  (a, b) => `sk-proj-${a}${b}`,
  (a, b) => `ghp_${a}${b}${a}`,
  (a, b) => `eyJ${a}${b}.${a}.${b}`,
  (a, b) => `/bot1:${a}${b}${a}${b}/getMe`,
];
const urlForms: typeof forms = [
  (a) => `postgres://app:${a}@db/main`,
  (a, b) => `postgres://app:${a} ${b}@db/main`,
  (a, b) => `https://a.test/x?a=${a}&b=${b}`,
  (a, b) => `"https://a.test/x?a=["${a}","${b}"]"`,
  (a) => `https://a.test/#${a}`,
  (a) => `/x?a=${a}`,
];

const escapes: ((text: string) => string)[] = [
  (text) => JSON.stringify({ message: text }),
  (text) => encodeURIComponent(text),
  (text) => new URLSearchParams({ text }).toString(),
  (text) => text.replaceAll('&', '&amp;').replaceAll('"', '&quot;').replaceAll("'", '&#39;'),
  (text) => JSON.stringify(text).replaceAll('/', '\\/').replaceAll('=', '\\u003d'),
];
const escaping = fc
  .array(fc.constantFrom(...escapes), { maxLength: 3 })
  .map((layers) => (text: string) => layers.reduce((inner, escape) => escape(inner), text));

// prettier-ignore
const pieces = [
  ' ', '\n', '"', "'", '{', '}', '[', ',', ';', ':', '=', '&', '?', '@', '\\', '%', 'failed', '[hidden]', 'password',
  'token=', 'token="', 'Bearer ', 'authorization: ', '--password', 'https://a.test/x', '{"url":"https://a.test/x?page=2",',
  'connect ECONNREFUSED ', 'é😀',
];
const noise = fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((parts) => parts.join(''));
/** A credential is a word of its own: `ask-…` is no key, nor `a-u` a flag. */
const before = fc
  .tuple(noise, fc.constantFrom(' ', '\n', '\t', '"', "'", '(', ',', ';'))
  .map((parts) => parts.join(''));
/** It is hidden as a whole, so it moves what follows towards the cut, and leaves room to show it. */
const filler = fc.oneof(
  fc.constant(''),
  fc.integer({ min: 850, max: 1010 }).map((n) => `sk_live_${'a'.repeat(n)} `),
);

function shown(message: string, args: unknown[], options = {}): string {
  const record = { args, startTime: 0n, finishTime: 0n, error: new Error(message) };
  return summarize([record], options).executions[0].outcome;
}

const written = (from: typeof forms) =>
  fc.tuple(fc.constantFrom(...from), token, token).map(([form, a, b]) => form(a, b));

test.each([
  ['by default', [...forms, ...urlForms], {}],
  ['with includeArgs', [...forms, ...urlForms], { includeArgs: true }],
  ['with includeUrls', forms, { includeUrls: true }],
])(
  'a credential stays hidden whatever surrounds it and whatever the arguments are, %s',
  (_, from, options) => {
    const cuts = fc.array(fc.tuple(fc.nat(60), fc.integer({ min: 6, max: 30 })), { maxLength: 3 });
    const property = fc.property(
      fc.record({ filler, before, credential: written(from), after: noise, escape: escaping, cuts }),
      ({ filler, before, credential, after, escape, cuts }) => {
        // There, what follows a URL without a space may be its query, which was asked for.
        const gap = 'includeUrls' in options && /:\/\/[^\s"']*$/.test(before) ? ' ' : '';
        const text = escape(before + gap + credential + after);
        const args = [
          'password',
          'hidden',
          ...cuts.map(([start, length]) => text.slice(start, start + length)),
        ];
        expect(shown(filler + text, args, options)).not.toMatch(TRACE);
      },
    );
    fc.assert(property, { seed: 20, numRuns: 2000 });
  },
);

test('a quoted argument stays hidden whatever surrounds it and whatever the other arguments are', () => {
  const secret = fc.tuple(token, noise, token).map((parts) => parts.join(''));
  const property = fc.property(
    fc.record({ filler, before: noise, secret, after: noise, escape: escaping, others: fc.array(noise) }),
    ({ filler, before, secret, after, escape, others }) => {
      // There, it would be the name of the host.
      fc.pre(!/ECONNREFUSED [\w:-]*$/.test(before));
      expect(shown(filler + escape(before + secret + after), [others, { secret }])).not.toMatch(TRACE);
    },
  );
  fc.assert(property, { seed: 20, numRuns: 2000 });
});

test('the same tokens are shown where nothing marks them as secret', () => {
  const property = fc.property(filler, token, (filler, word) => {
    expect(shown(`${filler.slice(-1) && `${filler.slice(0, 900)} `}got ${word}`, ['password'])).toContain(
      word,
    );
  });
  fc.assert(property, { seed: 20 });
});
