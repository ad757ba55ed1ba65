import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { refuseRequest, runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { isCors, runInTurn, type Middleware } from '@ctx/inlined/cors';
import { hasInternals } from '@ctx/inlined/internals';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { writeAsBytes } from './handshake-response.js';
import { ENGINE } from './internals.js';
import { guardMiddleware } from './middleware.js';
import type { Setup } from './setup.js';

/** The layer below socket.io. It takes its requests off the HTTP server before any framework does. */
export type Engine = EventEmitter & { middlewares: Middleware[]; opts: object };

export interface Session {
  request: IncomingMessage;
  close(): unknown;
}

const admitted = new WeakMap<IncomingMessage, 'polling' | 'websocket'>();
// socket.io's guide to performance has an app set a session's `request` to null.
const handshakes = new WeakMap<Session, IncomingMessage>();

export function handshakeContext(session: Session): MetadataContext | undefined {
  const request = handshakes.get(session);
  return request && runInRequestScope(request, MetadataContext.current);
}

/** Applies the options to the request that opens a session, by polling or by WebSocket. */
export function hookEngine(engine: Engine, setup: Setup): void {
  const hasMiddleware = hasInternals(engine, ENGINE);
  // Older releases of engine.io start each middleware from the callback of the one before.
  if (hasMiddleware) guardMiddleware(engine, '_applyMiddlewares', 'middlewares');
  around(engine.opts, 'allowRequest', (allowRequest, args) => {
    const [request, answer] = args as [IncomingMessage, (...verdict: unknown[]) => unknown];
    return allowRequest([
      request,
      (...verdict: unknown[]) => runAsLayer(request, answer, ...verdict),
    ]);
  });

  around(engine, 'handleRequest', (handleRequest, args) => {
    const [request, response] = args as [IncomingMessage, ServerResponse];
    if (!opensSession(request)) return handleRequest(args);
    return setup.inbound.handle(request, request, response, (error) => {
      if (error) {
        const cors = hasMiddleware ? engine.middlewares.filter(isCors) : [];
        return runInTurn(cors, request, response, () => refuseAsJson(response, error));
      }
      admitted.set(request, 'polling');
      return handleRequest(args);
    });
  });

  // Not on the engine's ws server: the engine replaces that, and asks allowRequest before it.
  around(engine, 'handleUpgrade', (handleUpgrade, args) => {
    const [request, socket] = args as [IncomingMessage, Duplex];
    if (!opensSession(request)) return handleUpgrade(args);
    return setup.inbound.handle(request, request, undefined, (error) => {
      if (error) return refuseRequest(socket, error);
      admitted.set(request, 'websocket');
      return handleUpgrade(args);
    });
  });

  engine.on('initial_headers', (headers: Record<string, string>, request: IncomingMessage) => {
    // A polling request has a response, and has its echo from there.
    if (admitted.get(request) !== 'websocket') return;
    const lines = Object.entries(runAsLayer(request, () => setup.inbound.echoHeaders()))
      .filter(([name]) => !Object.keys(headers).some((own) => isSameName(own, name)))
      .map(([name, value]) => `${name}: ${(headers[name] = value)}`);
    writeAsBytes(request.socket, lines);
  });

  engine.prependListener('connection', (session: Session) => {
    if (admitted.has(session.request)) handshakes.set(session, session.request);
  });

  engine.on('connection', (session: Session) => {
    if (!setup.hasRequired || handshakes.has(session)) return;
    process.emitWarning(
      'A socket.io connection was closed, as the option required cannot be applied to it. Only ' +
        "the handshakes of Node's HTTP server are read, not those of WebTransport or uWebSockets.js.",
    );
    session.close();
  });
}

const isSameName = (one: string, other: string) => one.toLowerCase() === other.toLowerCase();

function opensSession({ url = '', method }: IncomingMessage): boolean {
  // A CORS preflight opens none, and has none of the headers that the options look for.
  if (method === 'OPTIONS') return false;
  const sessions = URL.parse(url, 'http://localhost')?.searchParams.getAll('sid') ?? [];
  return sessions.length === 0 || sessions.includes('');
}

/** In the form of the engine's own refusals. */
function refuseAsJson(response: ServerResponse, error: Error): void {
  const isRefusal = error instanceof RequestRejectedError;
  if (!isRefusal) process.emitWarning(error instanceof Error ? error : String(error));
  response.writeHead(isRefusal ? error.status : 500, { 'content-type': 'application/json' });
  response.end(JSON.stringify({ message: isRefusal ? error.message : 'Internal server error' }));
}
