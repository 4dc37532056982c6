import { createServer } from 'node:http';
import { listen } from './wires.js';

/** A server on loopback, for one test. The handler also gets the request's number, from 0. */
export async function serve(context, handler) {
  const requests = [];
  const server = createServer((request, response) => handler(request, response, requests.push(request) - 1));
  const { url, stop } = await listen(server);
  context.after(stop);
  return { url, requests };
}
