import { RequestRejectedError } from '@ctx/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { finished } from 'node:stream';
import type { SetForwarded } from './forwarded.js';
import { endToEnd, pairsOf } from '../http/hop-by-hop.js';
import { hostOf, targetOf } from '../http/request-view.js';

const escapeByte = (byte: string) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;

/**
 * What filters get: one host, a normalised path, and only the headers that are meant for them. It is
 * a true `Request`, which `new Request(request, …)` and `fetch` accept as they do not a library's.
 */
export function webRequest(
  req: IncomingMessage & { upgrade?: boolean },
  res: ServerResponse,
  setForwarded: SetForwarded,
): Request {
  const { method = 'GET' } = req;
  if (method === 'TRACE') throw new RequestRejectedError('TRACE is not forwarded.', 501);
  const url = urlOf(req);
  const sent = endToEnd(pairsOf(req.rawHeaders));
  const headers = setForwarded(sent, req.socket.remoteAddress ?? 'unknown', url.host);
  if (req.upgrade) headers.push(['upgrade', 'websocket']);

  const body = hasBody(req) ? bodyOf(req, res) : null;
  return new Request(url, { method, headers, body, duplex: 'half', signal: signalOf(req, res) });
}

/** Node tells a pipelined response, which has no socket yet, nothing when the connection closes. */
const queued = new WeakMap<Socket, Set<AbortController>>();

/** Aborts when the caller leaves before the answer is complete, and when a WebSocket ends. */
function signalOf(req: IncomingMessage & { upgrade?: boolean }, res: ServerResponse): AbortSignal {
  const left = new AbortController();
  if (!res.socket) {
    const waiting = queued.get(req.socket) ?? new Set();
    if (!queued.has(req.socket)) {
      queued.set(req.socket, waiting);
      req.socket.on('close', () => waiting.forEach((one) => one.abort()));
    }
    waiting.add(left);
    res.on('finish', () => waiting.delete(left));
  }
  res.on('close', () => {
    if (req.upgrade || !res.writableFinished) left.abort();
  });
  return left.signal;
}

function urlOf(req: IncomingMessage): URL {
  hostOf(req);
  // HTTP/1.0 needs no host.
  const { authority = req.headers.host || 'localhost', path, query } = targetOf(req);
  const target = (path + (query && `?${query}`)).replace(/[\x80-\xff]/g, escapeByte);
  const url = path.startsWith('/') ? URL.parse(`http://${authority}${target}`) : null;
  if (url) return url;
  throw new RequestRejectedError('The host or the target of the request is not valid.', 400);
}

function hasBody({ headers, method }: IncomingMessage): boolean {
  const coding = headers['transfer-encoding'];
  if (coding === undefined && !(Number(headers['content-length']) > 0)) return false;
  if (coding !== undefined && coding.toLowerCase() !== 'chunked') {
    throw new RequestRejectedError('The only Transfer-Encoding that is taken is chunked.', 501);
  }
  if (method !== 'GET' && method !== 'HEAD') return true;
  throw new RequestRejectedError(`A ${method} request cannot have a body here. Use POST.`, 400);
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
