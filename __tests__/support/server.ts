import { once } from 'node:events';
import { createServer } from 'node:http';

const running = new Set();
afterEach(() => {
  for (const server of running) server.close().closeAllConnections();
  running.clear();
});

/** Steps of a server's script. A bare number is a status too. */
export const reply =
  (status, headers = {}, body = `status ${status}`) =>
  (response) =>
    response.writeHead(status, headers).end(body);
export const json = (value, status = 200, headers = {}) =>
  reply(status, { 'content-type': 'application/json', ...headers }, JSON.stringify(value));
export const reset = (response) => response.socket.resetAndDestroy();
export const drop = (response) => response.socket.destroy();
export const stall = () => {};
export const endless = (status) => (response) => response.writeHead(status).write('start');
export const cutMidBody = (response) => {
  response.writeHead(200, { 'content-length': 1000, 'content-type': 'application/json' }).write('{"a":');
  setTimeout(() => response.destroy(), 20);
};

/**
 * An HTTP server on loopback, for the length of one test. It answers each request, once its body is in,
 * with the next step of the script, and repeats the last. It keeps what it received and counts sockets.
 */
export async function serve(script, port = 0) {
  const requests = [];
  const sockets = new Set();
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    const seen = { method, url, headers, body: Buffer.alloc(0), at: performance.now(), closed: false };
    const step = script[Math.min(requests.push(seen), script.length) - 1];
    response.on('close', () => (seen.closed = true));
    request.on('data', (chunk) => (seen.body = Buffer.concat([seen.body, chunk])));
    request.on('end', () => (typeof step === 'number' ? reply(step) : step)(response, seen));
  });
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
  });
  running.add(server);
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, requests, sockets };
}

/** A loopback port that was just given back, so that connections to it are refused. */
export async function closedPort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return { port, url: `http://127.0.0.1:${port}` };
}
