import { holdScope, type HeldScope } from '@ctx/core/adapter';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Agent, ClientRequest, type IncomingMessage } from 'node:http';
import http2, { type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import { canSeeAgents, canSeeSockets } from '../internals.js';
import { patch, precede, type Undo } from '../patch.js';
import { callWritersBack } from '../write-callbacks.js';

const CALLER = Symbol('caller');
const RESPONSE = 'http.client.response.finish';

type Call = (ClientRequest | ClientHttp2Stream) & { [CALLER]?: HeldScope };

export function keepWithCaller(call: Call): void {
  if (call[CALLER]) return;
  const caller = holdScope();
  if (!caller.bindEvents(call)) return;
  call[CALLER] = caller;
  callWritersBack(call);
}

const keepFirstArgument = (_: unknown, [request]: unknown[]) => keepWithCaller(request as Call);

// instrument() and isolateConnections() share one set of hooks.
let users = 0;
let hooks: Undo[] = [];

/** A call's events come from its socket, which is another request's or nobody's. */
export function keepHttpCalls(): Undo {
  if (users++ === 0) hooks = hookCalls();
  return () => {
    if (--users === 0) for (const undo of hooks.reverse()) undo();
  };
}

function hookCalls(): Undo[] {
  function onResponse(message: unknown): void {
    const { request, response } = message as { request: Call; response: IncomingMessage };
    request[CALLER]?.bindEvents(response);
  }
  subscribe(RESPONSE, onResponse);
  return [
    () => unsubscribe(RESPONSE, onResponse),
    // A new request goes to its agent at once, or without one, to its socket.
    ...(canSeeAgents() ? [precede(Agent.prototype, 'addRequest', keepFirstArgument)] : []),
    ...(canSeeSockets() ? [precede(ClientRequest.prototype, 'onSocket', keepWithCaller)] : []),
    patch(http2, 'connect', (connect, self, args) => {
      const session = connect.apply(self, args) as ClientHttp2Session;
      patch(session, 'request', (request, self, args) => {
        const stream = request.apply(self, args) as Call;
        keepWithCaller(stream);
        return stream;
      });
      return session;
    }),
  ];
}
