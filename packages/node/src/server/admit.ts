import { refuseRequest, type HttpInbound } from '@ctx/core/adapter';
import type { ServerResponse } from 'node:http';
import { Http2ServerResponse, type ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { ServerRequest } from './server-request.js';

export type Inbound = HttpInbound<ServerRequest, true>;

/** Where the answer to a request goes: a response, the socket of an upgrade, or an HTTP/2 stream. */
export type Answer = ServerResponse | Duplex | ServerHttp2Stream;

/**
 * Calls `emit` in the request's scope, or refuses the request. With an async `derive` that happens
 * later, and not at all if the caller has gone by then. Gives what a server's `emit` should.
 */
export function admit(
  inbound: Inbound,
  request: ServerRequest,
  answer: Answer,
  emit: (hasWaited: boolean) => unknown,
): unknown {
  const response = 'writeHead' in answer ? answer : undefined;
  let wait: { replay?: () => void } | undefined = undefined;
  const result = inbound.handle(request, request, response, (error) => {
    if (wait && isGone(request, answer)) return true;
    if (error) return refuse(answer, error);
    const heard = emit(wait !== undefined);
    wait?.replay?.();
    return heard;
  });
  if (!(result instanceof Promise)) return result;
  wait = response ? {} : { replay: holdEvents(answer as Duplex) };
  result.catch(throwUncaught);
  return true;
}

/** A listener would never hear `close`, and an answer on a closed HTTP/2 stream throws. */
function isGone(request: ServerRequest, answer: Answer): boolean {
  const { stream, socket } = request as { stream?: Duplex; socket?: Duplex };
  const connection = 'writeHead' in answer ? (stream ?? socket) : answer;
  return Boolean(connection?.destroyed || connection?.closed);
}

function refuse(answer: Answer, error: Error): true {
  const isStream = 'respond' in answer;
  refuseRequest(isStream ? new Http2ServerResponse(answer.on('error', ignore)) : answer, error);
  return true;
}

/**
 * A bare socket or stream keeps its data until someone reads it, but emits its trailers, an empty
 * body's end and its errors at once. Gives a function that repeats what the listeners have missed.
 */
function holdEvents(source: Duplex): () => void {
  const missed: [event: string, ...args: unknown[]][] = [];
  const onTrailers = (...args: unknown[]) => missed.push(['trailers', ...args]);
  const onEnd = () => missed.push(['end']);
  source.on('error', ignore).on('trailers', onTrailers).on('end', onEnd);
  return () => {
    source.off('error', ignore).off('trailers', onTrailers).off('end', onEnd);
    for (const event of missed) source.emit(...event);
  };
}

function ignore(): void {}

/** What a listener throws stays an uncaught exception, and does not become a rejection. */
function throwUncaught(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}
