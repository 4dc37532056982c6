// Loopback servers that list what a client has sent, and can fail its next request.
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';

export async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Notes a request, and says whether it should fail. */
export function note(wire, request) {
  wire.sent.push(request);
  const fails = wire.failNext;
  wire.failNext = false;
  return fails;
}

export const sendJson = (response, body, status = 200, headers = {}) =>
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));

/** `answer(request, response)` gives the JSON of a 200, or answers by itself. A failure is a 503. */
export async function httpWire(answer) {
  const wire = { sent: [] };
  const server = createHttpServer(async (request, response) => {
    const bytes = await buffer(request).catch(() => 'cut short');
    const boundary = /^--(.+)/.exec(bytes)?.[1];
    request.text = boundary ? String(bytes).replaceAll(boundary, 'BOUNDARY') : String(bytes);
    if (note(wire, `${request.method} ${request.url} ${request.text}`)) {
      return sendJson(response, { error: { message: 'busy' } }, 503);
    }
    const body = answer(request, response);
    if (!response.headersSent && body !== undefined) sendJson(response, body);
  });
  return Object.assign(wire, await listen(server));
}

/** Passes bytes on to a real server. `requestIn(chunk)` names the request in them, and `fail(socket)` fails it. */
export async function proxyWire(port, requestIn, fail) {
  const wire = { sent: [] };
  const server = createServer({ noDelay: true }, (socket) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    upstream.pipe(socket);
    socket.on('close', () => upstream.destroy());
    socket.on('data', (chunk) => {
      const request = requestIn(chunk);
      if (request && note(wire, request)) fail(socket);
      else upstream.write(chunk);
    });
  });
  return Object.assign(wire, await listen(server));
}
