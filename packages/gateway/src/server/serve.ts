import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { sendNodeResponse } from 'srvx/node';
import { z } from 'zod';
import { failureResponse } from '../http/failure-response.js';
import type { Handler } from '../routing/filters.js';
import { forwardedHeaders, proxiesSchema } from './forwarded.js';
import { targetOf } from '../http/request-view.js';
import { checked, positiveInteger, strictObject } from '../option-schema.js';
import { responseOn, tunnel, WebSocketAwareMessage } from './upgrades.js';
import { forwardedPart } from '../upstream/call.js';
import { webRequest } from './web-request.js';

/** @example const options: ServeOptions = { host: '0.0.0.0', port: 8080, health: '/healthz' }; */
export interface ServeOptions {
  /** Default: `127.0.0.1`. */
  host?: string | undefined;
  /** Default: 8080. With 0, any free one. */
  port?: number | undefined;
  /** A path that answers 200 before any filter. Default: none. */
  health?: string | undefined;
  /** Addresses or subnets whose `X-Forwarded-*` headers are kept. Default: none. */
  trustedProxies?: readonly string[] | undefined;
  /** How long a caller may take to send a whole request. Default: 300,000. */
  requestTimeoutMs?: number | undefined;
  /** How long `close` waits for requests. Default: 10,000. */
  shutdownTimeoutMs?: number | undefined;
}

/** @example const server: GatewayServer = await serve(gateway); */
export interface GatewayServer {
  readonly port: number;
  /** The origin that it listens on. */
  readonly url: string;
  /** Stops listening, closes WebSockets, and lets requests finish until `shutdownTimeoutMs`. */
  close(): Promise<void>;
}

// Longer than the minute for which load balancers keep a connection, so that they close it first.
const KEEP_ALIVE_MS = 75_000;

const optionsSchema = strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  port: z.int().min(0).max(65_535).default(8080),
  health: z.string().startsWith('/').optional(),
  trustedProxies: proxiesSchema,
  requestTimeoutMs: positiveInteger.default(300_000),
  shutdownTimeoutMs: positiveInteger.default(10_000),
});

/**
 * Serves a gateway over HTTP/1.1, with WebSocket upgrades and `X-Forwarded-*` headers.
 *
 * @example const server = await serve(createGateway({ routes }), { port: 8080 });
 */
export async function serve(gateway: Handler, options: ServeOptions = {}): Promise<GatewayServer> {
  const settings = checked(optionsSchema, options, 'The options of serve()');
  const setForwarded = forwardedHeaders(settings.trustedProxies);
  const webSockets = new Set<Socket>();
  let closed: Promise<void> | undefined;

  async function respond(req: IncomingMessage, res: ServerResponse): Promise<void> {
    let response: Response;
    try {
      const isProbe = settings.health !== undefined && targetOf(req).path === settings.health;
      response = isProbe ? new Response('ok\n') : await gateway(webRequest(req, res, setForwarded));
    } catch (error) {
      response = failureResponse(error);
      if (response.status === 500) console.error(error);
    }
    const upstream = forwardedPart(response)?.socket;
    if (upstream) return tunnel(req.socket, upstream, response.headers);
    if (closed) res.shouldKeepAlive = false;
    const sent = sendNodeResponse(res, response);
    // An event stream's first bytes may be far off. flushHeaders() would encode header bytes again.
    if (!res.writableEnded)
      setImmediate(() => res.writableEnded || res.destroyed || res.write(Buffer.alloc(0)));
    await sent;
  }

  function onRequest(req: IncomingMessage, res: ServerResponse): void {
    respond(req, res).catch((error: unknown) => {
      console.error(error);
      res.destroy();
    });
  }

  const server = createServer(
    {
      IncomingMessage: WebSocketAwareMessage,
      keepAliveTimeout: KEEP_ALIVE_MS,
      requestTimeout: settings.requestTimeoutMs,
    },
    onRequest,
  );
  server.on('upgrade', (req: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on('error', () => socket.destroy());
    // A handshake behind a request that is still being answered cannot have the socket.
    if (closed || (socket as { _httpMessage?: unknown })._httpMessage) return void socket.destroy();
    webSockets.add(socket.on('close', () => webSockets.delete(socket)));
    if (head.length > 0) socket.unshift(head);
    onRequest(req, responseOn(req, socket));
  });

  async function close(): Promise<void> {
    const idle = setInterval(() => server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => server.closeAllConnections(), settings.shutdownTimeoutMs);
    const done = once(server.close(), 'close');
    for (const socket of webSockets) socket.destroy();
    await done;
    clearInterval(idle);
    clearTimeout(deadline);
  }

  await once(server.listen(settings.port, settings.host), 'listening');
  const { address, port } = server.address() as AddressInfo;
  const url = `http://${address.includes(':') ? `[${address}]` : address}:${port}`;
  return { port, url, close: () => (closed ??= close()) };
}
