import { MetadataContext } from '@ctx/core';
import { PassThrough, type Duplex, type Readable } from 'node:stream';
import { findLine, type HeaderLines } from '../http/header-lines.js';
import { NOTES } from '../http/notes.js';
import { privateAnswer } from '../http/private-answer.js';
import type { Exchange } from '../server/exchange.js';
import type { Incoming } from '../server/incoming.js';
import type { Head } from './answer-head.js';
import type { Call, Receiver } from './call.js';
import type { Upstream } from './upstream.js';

const SMALL_BYTES = 1024;
const NOTHING = Buffer.alloc(0);

/**
 * Forwards a request of Node's server, and writes the answer straight to its response.
 *
 * @param bytes The body, if a rule has read it.
 */
export function relay(
  upstream: Upstream,
  exchange: Exchange,
  incoming: Incoming,
  bytes: Buffer | undefined,
  echo: Record<string, string>,
  onFailure: (error: unknown) => void,
): void {
  if (exchange.left) return;
  const receiver = new Relay(exchange, echo, onFailure);
  const body = bytes ?? (incoming.hasBody ? bodyOf(exchange) : null);
  // With no code of the app before it, the context has exactly the configured fields as its keys.
  const fields = (exchange.context = MetadataContext.current()).keys();
  exchange.work = receiver.call = upstream.send(incoming, body, fields, receiver);
  exchange.upstream = upstream.origin;
}

/** undici destroys a body that it cannot send, which would close the socket before the answer. */
function bodyOf({ req, res }: Exchange): Readable {
  const body = new PassThrough().on('error', () => {});
  // Else the connection could not serve its next request.
  const discard = () => req.unpipe(body).resume();
  res.on('finish', discard);
  return req.pipe(body).on('close', discard);
}

class Relay implements Receiver {
  call: Call | undefined;
  readonly onFailure: (error: unknown) => void;
  readonly #exchange: Exchange;
  readonly #echo: Record<string, string>;

  constructor(exchange: Exchange, echo: Record<string, string>, fail: (error: unknown) => void) {
    this.#exchange = exchange;
    this.#echo = echo;
    this.onFailure = fail;
  }

  onWhole(head: Head, body: Buffer | undefined): void {
    const res = this.#exchange.res.writeHead(head.status, head.reason, this.#linesOf(head));
    // As text, Node sends it in one piece with the head.
    if (body && body.length <= SMALL_BYTES) res.end(body.toString('latin1'), 'latin1');
    else res.end(body);
  }

  onUpgrade(head: Head, socket: Duplex): void {
    this.#exchange.upgrade(socket, this.#linesOf(head));
  }

  onHead(head: Head): void {
    const { res } = this.#exchange;
    res.writeHead(head.status, head.reason, this.#linesOf(head));
    // An event stream's first bytes may be far off. flushHeaders() would encode header bytes again.
    res.on('drain', () => this.call?.resume()).write(NOTHING);
  }

  onData(chunk: Buffer): boolean {
    return this.#exchange.res.write(chunk);
  }

  onEnd(): void {
    this.#exchange.res.end();
  }

  #linesOf({ lines }: Head): HeaderLines {
    for (const name in this.#echo) {
      if (findLine(lines, name.toLowerCase()) < 0) lines.push(name, this.#echo[name] as string);
    }
    const personal = this.#exchange.incoming?.[NOTES].personal;
    return personal ? privateAnswer(lines, personal) : lines;
  }
}
