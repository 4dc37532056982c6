// Sends each form of input and init through fetch and through retryFetch, and prints how many agreed.
import assert from 'node:assert/strict';
import { retryFetch } from 'nthchance';
import { httpWire } from './wires.js';

let headers = [];
const wire = await httpWire((request, response) => {
  const type = request.headers['content-type']?.replace(/boundary=.*/, '');
  // The boundaries of forms differ in length.
  const length = request.text.includes('BOUNDARY') ? 'any' : request.headers['content-length'];
  headers.push({ ...request.headers, 'content-type': type, 'content-length': length });
  const status = Number(request.url.slice(1));
  return status ? response.writeHead(status, { location: '/end' }).end() : 'answer';
});

function form() {
  const body = new FormData();
  body.append('file', new Blob(['x']), 'x.txt');
  return body;
}
const used = (request) => (request.text(), request);
const put = (body) => ({ method: 'PUT', body });
const inits = {
  none: () => undefined,
  null: () => null,
  'plain headers': () => ({ headers: { 'X-A': '1' } }),
  'header pairs': () => ({
    headers: [
      ['x-a', '1'],
      ['x-a', '2'],
    ],
  }),
  Headers: () => ({ headers: new Headers({ 'x-a': '1' }) }),
  'a string': () => put('héllo'),
  'a POST': () => ({ method: 'post', body: 'x' }),
  'a Blob': () => put(new Blob(['x'], { type: 'text/csv' })),
  parameters: () => put(new URLSearchParams({ a: 'é' })),
  'a form': () => put(form()),
  'a stream': () => ({ ...put(new Blob(['x']).stream()), duplex: 'half' }),
  'inherited fields': () => Object.create(put('x')),
  'a manual redirect': () => ({ redirect: 'manual' }),
  'a referrer': () => ({ referrer: `${wire.url}/from`, referrerPolicy: 'unsafe-url', cache: 'no-store' }),
  'an aborted signal': () => ({ signal: AbortSignal.abort() }),
  'a GET with a body': () => ({ body: 'x' }),
};
const inputs = {
  'a string': (url, init) => [url, init],
  'a URL': (url, init) => [new URL(url), init],
  'a Request': (url, init) => [new Request(url, init)],
  'a Request and an init': (url, init) => [
    new Request(url, { method: 'PUT', body: 'own', headers: { 'x-b': '1' } }),
    init,
  ],
  'a used Request': (url, init) => [used(new Request(url, put('own'))), init],
  'an aborted Request, unhooked': (url, init) => [
    new Request(url, { signal: AbortSignal.abort() }),
    { ...init, signal: null },
  ],
};

async function observe(send, makeArgs, failNext = false) {
  Object.assign(wire, { sent: [], failNext });
  headers = [];
  let result;
  try {
    const args = makeArgs();
    const response = await send(...args);
    const { status, url, redirected, type } = response;
    result = { status, url, redirected, type, text: await response.text(), isUsed: args[0].bodyUsed };
  } catch (error) {
    result = { error: error.name };
  }
  return { ...result, sent: wire.sent.map((request) => request.trimEnd()), headers };
}

let count = 0;
for (const options of [{}, { attemptTimeout: 9000, readBody: true }]) {
  const retrying = retryFetch({ backoff: 0, ...options });
  for (const path of ['/end', '/303', '/307', '/308']) {
    for (const [initName, init] of Object.entries(inits)) {
      for (const [inputName, input] of Object.entries(inputs)) {
        // Node's fetch sends a form under a new boundary after a redirect, but with the first one's header.
        if (initName === 'a form' && path > '/303' && path !== '/end') continue;
        // Node 24's fetch drops the referrer of a Request, against the standard.
        if (initName === 'a referrer' && inputName === 'a Request' && process.version >= 'v24') continue;
        const makeArgs = () => input(wire.url + path, init());
        const expected = await observe(fetch, makeArgs);
        const actual = await observe(retrying, makeArgs);
        const label = `${inputName} with ${initName} to ${path}`;
        assert.deepEqual({ label, ...actual }, { label, ...expected });
        const { sent } = await observe(retrying, makeArgs, true);
        assert.deepEqual([label, sent.filter((request) => !expected.sent.includes(request))], [label, []]);
        count++;
      }
    }
  }
}
wire.stop();
console.log(count);
