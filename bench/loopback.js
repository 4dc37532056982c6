// Requests per second through retryFetch, as a share of bare fetch's, against a server in another process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { retryFetch } from '../dist/node/index.js';
import { percentile } from './report.js';

if (process.send) {
  const server = createServer((request, response) => response.end('{"id":42}'));
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
  process.on('disconnect', () => process.exit());
} else {
  const server = fork(new URL(import.meta.url));
  const url = `http://127.0.0.1:${(await once(server, 'message'))[0]}/users/42`;

  /** Milliseconds for 400 requests, ten at a time. */
  async function time(send) {
    const start = performance.now();
    const client = async () => {
      for (let count = 0; count < 40; count++) await (await send(url)).json();
    };
    await Promise.all(Array.from({ length: 10 }, client));
    return performance.now() - start;
  }

  // Many short rounds in turn, so that a machine whose speed drifts affects both alike. The first are a warm-up.
  const retrying = retryFetch();
  const ratios = [];
  for (let round = 0; round < 70; round++) {
    const [bare, first, second, bareAgain] = [
      await time(fetch),
      await time(retrying),
      await time(retrying),
      await time(fetch),
    ];
    ratios.push((bare + bareAgain) / (first + second));
  }
  server.disconnect();
  console.log(percentile(ratios.slice(10), 0.5));
}
