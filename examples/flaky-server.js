import { once } from 'node:events';
import { createServer } from 'node:http';

/** Starts a server on loopback that fails in four ways, one for each story. */
export async function startFlakyServer() {
  let userRequests = 0;
  let working = 0;
  const server = createServer((request, response) => {
    const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    if (request.url === '/user') {
      userRequests++;
      if (userRequests === 1) request.socket.destroy();
      else if (userRequests === 2) reply(503, 'busy');
      else reply(200, { name: 'Ada' });
    } else if (request.url === '/orders') {
      if (request.headers.authorization === 'Bearer fresh-token') reply(200, ['tea', 'scones']);
      else reply(401, 'expired');
    } else if (request.url === '/thumbnail') {
      if (working >= 10) return reply(429, 'too many at once');
      working++;
      setTimeout(() => (working--, reply(200, 'done')), 100);
    }
    // Any other path is never answered.
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
