import { MetadataContext } from '@ctx/core';
import type { Duplex } from 'node:stream';
import { NodeResponse } from 'srvx/node';
import { endToEnd, pairsOf } from '../http/header-lines.js';
import { targetOf } from '../http/request-view.js';
import type { Exchange } from '../server/exchange.js';
import type { Incoming } from '../server/incoming.js';
import { webUrl } from '../server/web-request.js';
import type { Head } from './answer-head.js';
import type { UpstreamError } from './upstream-error.js';
import type { Outgoing, Upstream } from './upstream.js';

/** What goes along with a request through the filters, which may replace the request itself. */
export interface Trip {
  /** If `serve` took the request. */
  readonly exchange: Exchange | undefined;
  /** The request as it came, before any filter. */
  readonly received: Request;
  /** Resolves if the upstream fails in the middle of its body. */
  brokenOff?: Promise<UpstreamError>;
}

const FORWARDED = Symbol.for('@ctx/gateway/forwarded');
const BUFFERED_BYTES = 65_536;

interface ForwardedPart {
  /** If the upstream accepted an upgrade. */
  socket: Duplex | undefined;
  isSent?: true;
}

type Forwarded = Response & { [FORWARDED]?: ForwardedPart };

/** For a response that an upstream gave. */
export function forwardedPart(response: Response): ForwardedPart | undefined {
  return (response as Forwarded)[FORWARDED];
}

function responseOf(head: Head, body?: Buffer | ReadableStream, socket?: Duplex): Response {
  // It builds a web stream only if a filter asks for one.
  const response: Forwarded = new NodeResponse(body ?? null, {
    status: head.status,
    statusText: head.reason,
    headers: pairsOf(head.lines),
  });
  response[FORWARDED] = { socket };
  return response;
}

/** A web URL is encoded anew. Each part of it that no filter changed goes as the caller spelt it. */
function outgoingOf(request: Request, sent: Incoming | undefined): Outgoing {
  let { authority = '', path, search } = targetOf(request);
  if (sent) {
    const shown = webUrl(sent);
    if (authority === shown.host) authority = sent.authority;
    // The filters saw a slash for a backslash, and judged that path.
    if (path === shown.pathname && !sent.path.includes('\\')) path = sent.path;
    if (search === shown.search) search = sent.search;
  }
  const { method, headers } = request;
  const upgrade = headers.get('upgrade')?.toLowerCase() === 'websocket';
  return { method, authority, path, search, rawHeaders: endToEnd([...headers].flat()), upgrade };
}

/** Forwards a web `Request`, and gives the answer as a `Response` once its head has come. */
export function forwardWeb(upstream: Upstream, request: Request, trip: Trip): Promise<Response> {
  return new Promise((resolve, reject) => {
    request.signal.throwIfAborted();
    const { exchange } = trip;
    let stream: ReadableStreamDefaultController<Uint8Array> | undefined;
    let unclaimed: NodeJS.Timeout | undefined;
    let onBreak: ((error: UpstreamError) => void) | undefined;

    // It holds the request: one that has been collected no longer follows its signal.
    const onAbort = () => giveUp(request.signal.reason);
    function settle(): void {
      clearTimeout(unclaimed);
      request.signal.removeEventListener('abort', onAbort);
    }
    function giveUp(reason: unknown): void {
      settle();
      call.abort();
      reject(reason);
      stream?.error(reason);
    }

    const outgoing = outgoingOf(request, exchange?.incoming);
    const call = upstream.send(outgoing, request.body, MetadataContext.metadataFields(), {
      onWhole(head, body) {
        settle();
        resolve(responseOf(head, body));
      },
      onUpgrade: (head, socket) => resolve(responseOf(head, undefined, socket)),
      onHead(head) {
        const body = new ReadableStream<Uint8Array>(
          { start: (own) => void (stream = own), pull: () => call.resume(), cancel: giveUp },
          { highWaterMark: BUFFERED_BYTES, size: (chunk) => chunk.length },
        );
        // A filter that answers with something else would leave the connection open for good.
        unclaimed = setTimeout(() => {
          if (!body.locked) giveUp(new Error("Nothing read the upstream's answer in time."));
        }, upstream.timeoutMs).unref();
        trip.brokenOff = new Promise((broke) => (onBreak = broke));
        resolve(responseOf(head, body));
      },
      onData(chunk) {
        stream?.enqueue(chunk);
        return Number(stream?.desiredSize) > 0;
      },
      onEnd() {
        settle();
        stream?.close();
      },
      onFailure(error) {
        settle();
        if (exchange) exchange.cause = error;
        reject(error);
        stream?.error(error.cause);
        onBreak?.(error);
      },
    });
    if (exchange) {
      exchange.upstream = upstream.origin;
      exchange.context = MetadataContext.current();
    }
    request.signal.addEventListener('abort', onAbort);
  });
}
