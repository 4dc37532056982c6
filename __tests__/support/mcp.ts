import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { json } from './server';

/** A script step that answers a JSON-RPC request with `result`. */
export const rpcResult = (result) => (response, request) =>
  json({ jsonrpc: '2.0', id: JSON.parse(request.body).id, result })(response);

/** A real MCP client. With a session id it skips the handshake, so each request is a tool call. */
export async function mcpClient(url) {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { sessionId: 'resumed' }));
  return client;
}
