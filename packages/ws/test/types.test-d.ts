import { withMetadataContext } from '@ctx/ws';
import { Server } from 'socket.io';
import { expectTypeOf } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';

const server = withMetadataContext(new WebSocketServer({ noServer: true }), {
  derive: (request) => ({ site: request.headers.host }),
});
expectTypeOf(server).toEqualTypeOf<WebSocketServer>();

const io = withMetadataContext(new Server(), {
  derive: async (request) => ({ site: request.headers.host }),
});
expectTypeOf(io).toExtend<Server>();

const Client = withMetadataContext(WebSocket, { destinations: ['prices'] });
expectTypeOf(new Client('ws://prices')).toEqualTypeOf<WebSocket>();

// @ts-expect-error A server has no destinations.
withMetadataContext(server, { destinations: [] });
