import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Takes one command, an array of bulk strings, from the front of the bytes. Gives `undefined` if it is not all there. */
function parseCommand(bytes) {
  let at = 0;
  function number() {
    const end = bytes.indexOf('\r\n', at);
    if (end < 0) return NaN;
    const value = Number(bytes.toString('latin1', at + 1, end));
    at = end + 2;
    return value;
  }
  const words = [];
  for (let count = number(); count !== 0; count--) {
    const length = number();
    if (!(at + length + 2 <= bytes.length)) return undefined;
    words.push(bytes.toString('utf8', at, at + length));
    at += length + 2;
  }
  return { words, raw: bytes.subarray(0, at) };
}

const encode = (words) =>
  `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;

/**
 * Sits before a Redis on loopback, and asks `faultFor` what to do to each command:
 * - `'error'`: answer with an error, and do not run it.
 * - `'lost reply'`: run it, and drop the connection before the reply.
 * - `'dropped connection'`: drop the connection before it has run.
 * - anything else: pass it on.
 */
export async function startProxy(port, faultFor) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, async (client) => {
    const upstream = connect({ port, host: '127.0.0.1', noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    upstream.pipe(client);
    let bytes = Buffer.alloc(0);
    try {
      for await (const chunk of client) {
        bytes = Buffer.concat([bytes, chunk]);
        for (let command; (command = parseCommand(bytes)); bytes = bytes.subarray(command.raw.length)) {
          const fault = await faultFor(command.words);
          if (fault === 'dropped connection') return;
          // Through Redis, so that the error keeps its place among the replies.
          const refusal = ['EVAL', "return redis.error_reply('ERR staged fault')", '0'];
          upstream.write(fault === 'error' ? encode(refusal) : command.raw);
          if (fault === 'lost reply') {
            await once(upstream.unpipe(client).end().resume(), 'close');
            return;
          }
        }
      }
    } catch {
      // The client has gone.
    } finally {
      upstream.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
