import type { InboundOptions, OutboundOptions } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';
import { clientWithContext, type ClientClass } from './client.js';
import { hookWs, type Server } from './server.js';
import { setUpServer } from './setup.js';
import { hookSocketIo, type SocketIoServer } from './socket-io.js';

/**
 * Makes a server of ws or socket.io take the context from each opening handshake, and returns it. A
 * second call does not wrap it twice. If that call has options, they replace the earlier ones.
 *
 * @example const server = withMetadataContext(new WebSocketServer({ port: 8080 }));
 */
export function withMetadataContext<T extends Server | SocketIoServer>(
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
  const given = Object(target) as Partial<Server & SocketIoServer & ClientClass>;
  if (given.of && given.attach) return setUpServer(target as SocketIoServer, options, hookSocketIo);
  if (given.handleUpgrade) return setUpServer(target as Server, options, hookWs);
  if (typeof given.prototype?.terminate === 'function') {
    return clientWithContext(target as ClientClass, options);
  }
  throw new TypeError(
    'withMetadataContext() takes a server or the client class of the ws package, or a Server of ' +
      'socket.io: withMetadataContext(new WebSocketServer({ port })), ' +
      'withMetadataContext(WebSocket) or withMetadataContext(new Server(httpServer)).',
  );
}
