import { holdScope, runAsLayer } from '@ctx/core/adapter';
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Server, Socket } from 'node:net';
import { patch, type Method } from '../patch.js';
import { admit, type Inbound } from './admit.js';
import type { ServerRequest } from './server-request.js';

type StreamEvent = ['stream', ServerHttp2Stream, IncomingHttpHeaders, number, string[]];

/** The methods that send a stream's headers, and where they take them. */
const RESPONDING = Object.entries({ respond: 0, respondWithFile: 1, respondWithFD: 1 });

/** Where every copy of core keeps a request's scope. */
const SCOPE = Symbol.for('@ctx/core/request-scope');

const GRPC_LISTENER = /^bound _(channelz|stream)Handler$/;

/**
 * grpc-js runs on an HTTP/2 server too, but has other rules for text and for a refusal. Its listener
 * tells, and not the content type, with which any caller could get past `trust`.
 */
export function isGrpcStream(server: Server, [event]: unknown[]): boolean {
  return event === 'stream' && server.listeners(event).some(({ name }) => GRPC_LISTENER.test(name));
}

/** For an app that listens to `stream`, and so has neither request nor response. */
export function emitStream(
  inbound: Inbound,
  streams: WeakMap<object, ServerRequest>,
  emit: Method<Server>,
  server: Server,
  args: unknown[],
): unknown {
  // With a listener of `request`, one of `stream` is Node's own.
  const listeners = server.listenerCount('stream') - Math.min(server.listenerCount('request'), 1);
  const [, stream, headers, , rawHeaders] = args as StreamEvent;
  if (listeners < 1 || !stream?.session) return emit.apply(server, args);
  const socket = stream.session.socket as Socket;
  const request = {
    headers,
    rawHeaders,
    method: headers[':method'],
    url: headers[':path'],
    socket,
  };

  streams.set(stream, request);
  return admit(inbound, request, stream, () => {
    holdScope().bindEvents(stream);
    for (const [name, at] of RESPONDING) {
      patch(stream, name, (respond, self, given) => {
        given[at] = withEcho(given[at], runAsLayer(request, inbound.echoHeaders));
        return respond.apply(self, given);
      });
    }
    return emit.apply(server, args);
  });
}

/** On a server that listens to both, a `request` goes on in the scope that its `stream` has. */
export function joinStream(streams: WeakMap<object, ServerRequest>, request: object): boolean {
  const { stream } = request as { stream?: object };
  const first = stream && streams.get(stream);
  if (first) Reflect.set(request, SCOPE, Reflect.get(first, SCOPE));
  return first !== undefined;
}

/** A header that the handler gives stays. Newer versions of Node take a flat list too. */
function withEcho(headers: unknown, echo: Record<string, string>): unknown {
  const names = Array.isArray(headers)
    ? headers.filter((_, at) => at % 2 === 0)
    : Object.keys(headers ?? {});
  const added = Object.entries(echo).filter(
    ([field]) => !names.some((name) => String(name).toLowerCase() === field.toLowerCase()),
  );
  if (added.length === 0) return headers;
  if (Array.isArray(headers)) return headers.concat(added.flat());
  return { ...(headers as object), ...Object.fromEntries(added) };
}
