import type { MetadataContext } from '@ctx/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { failureHeaders, toldOf } from '../http/failure-response.js';
import type { HeaderLines } from '../http/header-lines.js';
import type { Incoming } from './incoming.js';
import { tunnel } from './tunnel.js';

/** One request and its answer, with what the access log says of them. */
export class Exchange {
  readonly req: IncomingMessage & { upgrade?: boolean };
  readonly res: ServerResponse;
  /** For an exchange that is logged. */
  startedAt = 0;
  incoming: Incoming | undefined;
  /** The origin that was called. */
  upstream: string | undefined;
  context: MetadataContext | undefined;
  /** Why it was refused, or failed. */
  cause: unknown;
  /** True once the connection has closed before the answer was complete. */
  left = false;
  /** Aborted when the caller leaves early, and when a WebSocket ends. */
  work: { abort(): void } | undefined;
  /** Told once, when the answer is complete or never will be. */
  onDone: ((exchange: Exchange) => void) | undefined;
  #stopping = false;
  #closeWebSocket: (() => void) | undefined;

  constructor(req: IncomingMessage, res: ServerResponse) {
    this.req = req;
    this.res = res;
  }

  get isWebSocket(): boolean {
    return this.#closeWebSocket !== undefined;
  }

  /** Tells the caller of a failure; or, once the answer has begun, cuts it off. */
  fail(error: unknown, echo?: Record<string, string>): void {
    this.cause = error;
    if (this.res.headersSent) return void this.res.destroy();
    const { status, text } = toldOf(error);
    const body = Buffer.from(text);
    // A head that Node refused has left its status text behind.
    this.res.statusMessage = '';
    this.res.writeHead(status, {
      ...echo,
      ...failureHeaders(error),
      'content-length': body.length,
    });
    this.res.end(body);
  }

  /** Completes a WebSocket handshake that the upstream has accepted. */
  upgrade(upstream: Duplex, lines: HeaderLines): void {
    this.#closeWebSocket = tunnel(this.req.socket, upstream, lines);
    this.#done();
    if (this.#stopping) this.#closeWebSocket();
  }

  /** Makes this the last exchange of its connection. */
  stop(): void {
    this.#stopping = true;
    if (!this.res.headersSent) this.res.shouldKeepAlive = false;
    this.#closeWebSocket?.();
  }

  /** The response or its connection has closed. */
  closed(): void {
    this.left = !this.res.writableFinished;
    this.#done();
    if (this.left || this.req.upgrade) this.work?.abort();
  }

  #done(): void {
    this.onDone?.(this);
    this.onDone = undefined;
  }
}
