import { RequestRejectedError } from '@ctx/core';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Server, type AddressInfo, type Socket } from 'node:net';
import { sendNodeResponse } from 'srvx/node';
import { toldOf } from '../http/failure-response.js';
import { targetOf } from '../http/request-view.js';
import { directWayOf } from '../routing/direct.js';
import type { Handler } from '../routing/filters.js';
import { forwardedPart } from '../upstream/web-forward.js';
import type { AccessLog } from '../log/access-log.js';
import { Connections, KEEP_ALIVE_MS } from './connections.js';
import { Exchange } from './exchange.js';
import type { SetForwarded } from './forwarded.js';
import { incomingOf } from './incoming.js';
import { responseOn, WebSocketAwareMessage } from './upgrades.js';
import { webRequest } from './web-request.js';

/** A gateway with the settings that it is served by. */
export interface Service {
  gateway: Handler;
  host: string;
  port: number;
  health?: string | undefined;
  setForwarded: SetForwarded;
  requestTimeoutMs: number;
  shutdownTimeoutMs: number;
  log: AccessLog | undefined;
}

export interface Listener {
  port: number;
  url: string;
  /** For the requests that begin from now on. The address stays. */
  replace(service: Service): void;
  close(): Promise<void>;
}

const HEAD_TIMEOUT_MS = 60_000;
// Node's default would let a request run 30 seconds past its limit.
const TIMEOUT_CHECK_MS = 250;

export async function startListener(first: Service): Promise<Listener> {
  let service = first;
  let closed: Promise<void> | undefined;
  const connections = new Connections();
  const writeLog = (exchange: Exchange) => service.log?.exchange(exchange);

  function begin(req: IncomingMessage, res: ServerResponse): Exchange {
    const exchange = new Exchange(req, res);
    if (service.log) {
      exchange.startedAt = performance.now();
      exchange.onDone = writeLog;
    }
    // What Node says in the Keep-Alive header.
    (res as { _keepAliveTimeout?: number })._keepAliveTimeout = KEEP_ALIVE_MS;
    connections.begin(exchange);
    return exchange;
  }

  function onUpgrade(req: IncomingMessage, socket: Socket, head: Buffer): void {
    socket.on('error', () => socket.destroy());
    // A handshake behind a request that is still being answered cannot have the socket.
    if ((socket as { _httpMessage?: unknown })._httpMessage) return void socket.destroy();
    if (head.length > 0) socket.unshift(head);
    respond(service, begin(req, responseOn(req, socket)));
  }

  const server = createServer({
    IncomingMessage: WebSocketAwareMessage,
    // Idle connections are closed by `connections`.
    keepAliveTimeout: 0,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
    // Node's own refusal would not be logged.
    requireHostHeader: false,
  });
  // The size of a head is limited. Past a count, Node would drop lines without a word.
  server.maxHeadersCount = 0;
  server
    .on('request', (req, res) => respond(service, begin(req, res)))
    .on('upgrade', onUpgrade)
    .on('connect', onUpgrade)
    .on('checkExpectation', (req, res) => {
      begin(req, res).fail(
        new RequestRejectedError(
          'The only supported value of the Expect header is 100-continue.',
          417,
        ),
      );
    })
    .on('connection', (socket: Socket) => {
      connections.add(socket);
      socket.on('error', (error) => {
        const latest = connections.latestOn(socket);
        if (latest) latest.cause ??= error;
        else if (socket.bytesRead > 0) service.log?.unreadRequest(error);
      });
    });

  function replace(next: Service): void {
    if (next.log !== service.log) void service.log?.close();
    service = next;
    server.requestTimeout = next.requestTimeoutMs;
    server.headersTimeout = Math.min(HEAD_TIMEOUT_MS, next.requestTimeoutMs);
  }

  async function close(): Promise<void> {
    // The close() of node:http would also drop the idle connections, so it comes last.
    Server.prototype.close.call(server);
    await connections.drain(service.shutdownTimeoutMs);
    server.close();
    await service.log?.close();
  }

  replace(first);
  await once(server.listen(first.port, first.host), 'listening').catch(async (error: unknown) => {
    await first.log?.close();
    throw error;
  });
  const { address, port } = server.address() as AddressInfo;
  const url = `http://${address.includes(':') ? `[${address}]` : address}:${port}`;
  return { port, url, replace, close: () => (closed ??= close()) };
}

function respond({ gateway, health, setForwarded }: Service, exchange: Exchange): void {
  const { req, res } = exchange;
  if (health !== undefined && targetOf(req).path === health) {
    exchange.onDone = undefined;
    res.setHeader('content-type', 'text/plain;charset=UTF-8').end('ok\n');
    return;
  }
  try {
    const incoming = (exchange.incoming = incomingOf(req, setForwarded));
    if (directWayOf(gateway)?.(exchange, incoming)) return;
    const request = webRequest(exchange, incoming);
    answerWith(gateway, request, exchange).catch((error: unknown) => refuse(exchange, error));
  } catch (error) {
    refuse(exchange, error);
  }
}

function refuse(exchange: Exchange, error: unknown): void {
  if (toldOf(error).status === 500) console.error(error);
  exchange.fail(error);
}

async function answerWith(gateway: Handler, request: Request, exchange: Exchange): Promise<void> {
  const { res } = exchange;
  const response = await gateway(request);
  const part = forwardedPart(response);
  // Sending empties it, so a second caller would get a bare 200.
  if (part?.isSent) {
    throw new TypeError(
      "An upstream's Response can be sent once. Keep a clone() of it, and answer with clones of that.",
    );
  }
  if (part) part.isSent = true;
  if (part?.socket) return exchange.upgrade(part.socket, [...response.headers].flat());
  const sent = sendNodeResponse(res, response);
  // An event stream's first bytes may be far off. flushHeaders() would encode header bytes again.
  if (res.headersSent && !res.writableEnded)
    setImmediate(() => res.writableEnded || res.destroyed || res.write(Buffer.alloc(0)));
  await sent;
}
