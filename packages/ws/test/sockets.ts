import { listen } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';

export const A = { 'tenant-id': 'A' };
export const B = { 'tenant-id': 'B' };
export const SEEN_A = { 'tenant-id': ['A'] };

/** A server with the adapter, on a free loopback port, until the test ends. */
export async function startServer(options?, settings?) {
  const http = createServer();
  const server = withMetadataContext(new WebSocketServer({ server: http, ...settings }), options);
  const { port, close } = await listen(http);
  onTestFinished(close);
  const url = `ws://127.0.0.1:${port}`;
  async function connect(headers?) {
    const client = new WebSocket(url, { headers });
    const [[response]] = await Promise.all([once(client, 'upgrade'), once(client, 'open')]);
    return Object.assign(client, { response });
  }
  return { server, url, connect };
}
