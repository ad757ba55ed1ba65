import { httpInbound, refuseRequest, runAsLayer, type InboundOptions } from '@ctx/core/adapter';
import { channel } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { guardExpress } from '../../../express/src/guard.js';
import type { Method } from '../patch.js';
import { emitStream } from './http2-streams.js';
import type { ServerRequest } from './server-request.js';

/** Each comes with a request, and with its response or the socket. */
const OTHER_REQUESTS = new Set<unknown>([
  'checkContinue',
  'checkExpectation',
  'upgrade',
  'connect',
]);

// For @ctx/opentelemetry: the http instrumentation may read the baggage only after us.
const received = channel('ctx:request:received');

/** Gives what stands in for a server's `emit`, so that all listeners of a request run in its scope. */
export function scopingEmit(options: InboundOptions<ServerRequest> | undefined) {
  const inbound = httpInbound(options);
  // A listener of these may go on with emit('request').
  const begun = new WeakSet<object>();

  return function emitInScope(emit: Method<Server>, server: Server, args: unknown[]): unknown {
    const event = args[0];
    if (event === 'stream') return emitStream(inbound, emit, server, args);
    if (event !== 'request' && !OTHER_REQUESTS.has(event)) return emit.apply(server, args);
    const request = args[1] as IncomingMessage | undefined;
    const answer = args[2] as ServerResponse | Socket | undefined;
    if (!request?.headers || !answer?.end) return emit.apply(server, args);
    if (begun.has(request)) return runAsLayer(request, () => emit.apply(server, args));
    if (event !== 'request') begun.add(request);
    if (received.hasSubscribers && request.headers.baggage) received.publish({ request });

    return inbound.handle(request, request, 'writeHead' in answer ? answer : undefined, (error) => {
      if (error) {
        refuseRequest(answer, error);
        return true;
      }
      const result = emit.apply(server, args);
      // Express has shown itself on the request only now, before any middleware has waited.
      guardExpress(request);
      return result;
    });
  };
}
