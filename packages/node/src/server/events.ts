import { withoutContext } from '@ctx/core';
import { httpInbound, runAsLayer, type InboundOptions } from '@ctx/core/adapter';
import { channel } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { guardExpress } from '../../../express/src/guard.js';
import type { Method } from '../patch.js';
import { admit } from './admit.js';
import { emitStream, joinStream } from './http2-streams.js';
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
// Also for it: a request that has waited for `derive` may get its span only now.
const resumed = channel('ctx:request:resumed');

/** Gives what stands in for a server's `emit`, so that all listeners of a request run in its scope. */
export function scopingEmit(options: InboundOptions<ServerRequest> | undefined) {
  const inbound = httpInbound(options, { canWait: true });
  // A listener of these may go on with emit('request').
  const begun = new WeakSet<object>();
  const streams = new WeakMap<object, ServerRequest>();

  return function emitInScope(emit: Method<Server>, server: Server, args: unknown[]): unknown {
    const event = args[0];
    if (event === 'stream') return emitStream(inbound, streams, emit, server, args);
    if (event !== 'request' && !OTHER_REQUESTS.has(event)) return emit.apply(server, args);
    const request = args[1] as IncomingMessage | undefined;
    const answer = args[2] as ServerResponse | Socket | undefined;
    if (!request?.headers || !answer?.end) return emit.apply(server, args);
    // Node itself answers an HTTP/2 CONNECT that nobody hears.
    if (event === 'connect' && server.listenerCount(event) === 0) return emit.apply(server, args);
    if (begun.has(request) || joinStream(streams, request))
      return runAsLayer(request, () => emit.apply(server, args));
    if (event !== 'request') begun.add(request);
    if (received.hasSubscribers && request.headers.baggage) received.publish({ request });

    return admit(inbound, request, answer, (hasWaited) => {
      if (hasWaited) withoutContext(() => resumed.publish({ request }));
      const result = emit.apply(server, args);
      // Express has shown itself on the request only now, before any middleware has waited.
      guardExpress(request);
      return result;
    });
  };
}
