import { propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { BAGGAGE, baggageFor } from './baggage.js';
import { noteRequest } from './carrier.js';
import { watchRequests } from './channels.js';

/**
 * The http instrumentation passes over an incoming WebSocket handshake, and sees an outgoing one
 * before it has its field headers. So core announces the one, and `@ctx/ws` the other.
 * `@ctx/node` announces any request that arrives with baggage or leaves with fields, as it may stand
 * on either side of the instrumentation.
 */
export function watchHandshakes(): void {
  watchRequests('ctx:request:received', (request: IncomingMessage) => {
    noteRequest(request);
    propagation.extract(ROOT_CONTEXT, request.headers);
  });
  watchRequests('ctx:request:prepared', (request: ClientRequest) => {
    const baggage = baggageFor(request.getHeaders());
    if (baggage) request.setHeader(BAGGAGE, baggage);
    else if (baggage === '') request.removeHeader(BAGGAGE);
  });
}
