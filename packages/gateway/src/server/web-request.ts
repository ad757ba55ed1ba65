import { RequestRejectedError } from '@ctx/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream';
import { pairsOf } from '../http/header-lines.js';
import type { Exchange } from './exchange.js';
import type { Incoming } from './incoming.js';

const exchanges = new WeakMap<Request, Exchange>();

/** For a request that `serve` made. */
export function exchangeOf(request: Request): Exchange | undefined {
  return exchanges.get(request);
}

/**
 * What filters get: one host, a normalised URL, and only the headers that are meant for them. It is
 * a true `Request`, which `new Request(request, …)` and `fetch` accept as they do not a library's.
 */
export function webRequest(exchange: Exchange, incoming: Incoming): Request {
  const { method, hasBody } = incoming;
  if (hasBody && (method === 'GET' || method === 'HEAD')) {
    // A Request cannot hold it, and the upstream must not get what the filters could not check.
    throw new RequestRejectedError(`A ${method} request cannot have a body here. Use POST.`, 400);
  }
  const left = (exchange.work = new AbortController());
  const body = hasBody ? bodyOf(exchange.req, exchange.res) : null;
  const request = requestOf(incoming, { body, duplex: 'half', signal: left.signal });
  exchanges.set(request, exchange);
  return request;
}

/** Without `rest`, it has no body. */
export function requestOf(incoming: Incoming, rest?: RequestInit): Request {
  const headers = pairsOf(['host', incoming.authority, ...incoming.rawHeaders]);
  if (incoming.upgrade) headers.push(['upgrade', 'websocket']);
  return new Request(webUrl(incoming), { method: incoming.method, headers, ...rest });
}

export function webUrl({ headers, url }: Incoming): URL {
  return new URL(`http://${headers.host}${url.replace(/^([^?]*)\?$/, '$1')}`);
}

/** `Readable.toWeb` destroys the socket on cancel, before the answer that says why is sent. */
function bodyOf(req: IncomingMessage, res: ServerResponse): ReadableStream<Uint8Array> {
  let wanted = true;
  function discard(): void {
    wanted = false;
    req.resume();
  }
  return new ReadableStream(
    {
      start(controller) {
        req.pause().on('data', (chunk: Buffer) => {
          if (!wanted) return;
          req.pause();
          controller.enqueue(chunk);
        });
        finished(req, (error) => {
          if (wanted && error) controller.error(error);
          else if (wanted) controller.close();
          wanted = false;
        });
        // Else the connection could not serve its next request.
        res.on('finish', () => {
          if (wanted) controller.error(new Error('The answer was sent before the body was read.'));
          discard();
        });
      },
      pull: () => void req.resume(),
      cancel: discard,
    },
    { highWaterMark: 0 },
  );
}
