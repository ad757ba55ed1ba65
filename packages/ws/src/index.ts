import type { InboundOptions, OutboundOptions } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';
import { clientWithContext, type ClientClass } from './client.js';
import { instrumentServer, type Server } from './server.js';

/**
 * Makes a `WebSocketServer` take the context from each opening handshake, and returns it. Twice is
 * the same as once; options that are given again replace the earlier ones.
 *
 * @example const server = withMetadataContext(new WebSocketServer({ port: 8080 }));
 */
export function withMetadataContext<T extends Server>(
  server: T,
  options?: InboundOptions<IncomingMessage>,
): T;
/**
 * Gives a subclass of `WebSocket` whose opening handshake carries the current context.
 *
 * @example const socket = new (withMetadataContext(WebSocket))('ws://prices:8080');
 */
export function withMetadataContext<T extends ClientClass>(client: T, options?: OutboundOptions): T;
export function withMetadataContext(target: unknown, options?: object): unknown {
  const { handleUpgrade, prototype } = Object(target) as Partial<Server & ClientClass>;
  if (typeof handleUpgrade === 'function') return instrumentServer(target as Server, options);
  if (typeof prototype?.terminate === 'function') {
    return clientWithContext(target as ClientClass, options);
  }
  throw new TypeError(
    'withMetadataContext() takes a server or the client class of the ws package: ' +
      'withMetadataContext(new WebSocketServer({ port })) or withMetadataContext(WebSocket).',
  );
}
