import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { httpInbound, runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import { withMetadataContext } from '@ctx/ws';
import { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { logger } from '../hooking/logger.js';
import { wrapMethod } from '../hooking/wrap-method.js';
import { isCors, runInTurn, type Middleware } from '../http-server/cors.js';

/** The layer below socket.io. It takes its requests off the HTTP server before the platform does. */
export type Engine = EventEmitter & { middlewares?: Middleware[] };

const admitted = new WeakSet<IncomingMessage>();

export function handshakeContext(request: IncomingMessage): MetadataContext | undefined {
  return admitted.has(request) ? runInRequestScope(request, MetadataContext.current) : undefined;
}

/** Applies the inbound options to the request that opens a session, by polling or by WebSocket. */
export function hookEngine(engine: Engine, options: InboundOptions<IncomingMessage>): void {
  const inbound = httpInbound(options, { canWait: true });
  wrapMethod(engine, 'handleRequest', (handleRequest, args) => {
    const [request, response] = args as [IncomingMessage, ServerResponse];
    if (!opensSession(request)) return handleRequest(...args);
    return inbound.handle(request, request, response, (error) => {
      if (error) {
        const cors = (engine.middlewares ?? []).filter(isCors);
        return runInTurn(cors, request, response, () => refuse(response, error));
      }
      admitted.add(request);
      return handleRequest(...args);
    });
  });

  // The engine replaces its ws server and asks allowRequest before it, so @ctx/ws gets a stand-in.
  const handleUpgrade = (Reflect.get(engine, 'handleUpgrade') as Upgrade).bind(engine);
  const upgrades = Object.assign(new EventEmitter(), {
    handleUpgrade(request: IncomingMessage, socket: unknown, head: unknown) {
      admitted.add(request);
      handleUpgrade(request, socket, head);
    },
  });
  withMetadataContext(upgrades, options);
  wrapMethod(engine, 'handleUpgrade', (original, args) => {
    const [request, socket, head] = args as Parameters<Upgrade>;
    if (opensSession(request)) upgrades.handleUpgrade(request, socket, head);
    else original(...args);
  });
  engine.on('initial_headers', (headers: Record<string, string>, request: IncomingMessage) => {
    // A polling request has a response, and has its echo from there.
    if (!admitted.has(request) || 'res' in request) return;
    const lines: string[] = [];
    upgrades.emit('headers', lines, request);
    for (const line of lines) {
      const colon = line.indexOf(': ');
      headers[line.slice(0, colon)] ??= line.slice(colon + 2);
    }
  });
}

type Upgrade = (request: IncomingMessage, socket: unknown, head: unknown) => void;

function opensSession({ url = '', method }: IncomingMessage): boolean {
  // A CORS preflight has none of the headers that trust and derive look for.
  if (method === 'OPTIONS') return false;
  const sessions = URL.parse(url, 'http://localhost')?.searchParams.getAll('sid') ?? [];
  return sessions.length === 0 || sessions.includes('');
}

function refuse(response: ServerResponse, error: Error): void {
  const isRefusal = error instanceof RequestRejectedError;
  if (!isRefusal) logger().error(error);
  response.writeHead(isRefusal ? error.status : 500, { 'content-type': 'application/json' });
  response.end(JSON.stringify({ message: isRefusal ? error.message : 'Internal server error' }));
}
