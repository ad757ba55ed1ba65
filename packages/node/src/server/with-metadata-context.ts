import type { InboundOptions } from '@ctx/core/adapter';
import { Server } from 'node:net';
import { patch } from '../patch.js';
import { scopingEmit } from './events.js';
import type { ServerRequest } from './server-request.js';

/**
 * Gives each request of an `http`, `https` or `http2` server a scope with the caller's metadata,
 * whatever framework is on it. Gives the same server back.
 *
 * @example withMetadataContext(createServer(handler), { trust: ['tenant-id'] }).listen(3000);
 */
export function withMetadataContext<T extends Server>(
  server: T,
  options?: InboundOptions<ServerRequest>,
): T {
  if (!(server instanceof Server)) {
    throw new TypeError(
      "withMetadataContext() takes Node's own server, not a framework's app: what " +
        "createServer() or app.listen() gives, hapi's server.listener, or Fastify's app.server.",
    );
  }
  patch(server, 'emit', scopingEmit(options));
  return server;
}
