import { MetadataContext } from '@ctx/core';
import {
  httpOutbound,
  settledHeaders,
  type OutboundCall,
  type OutboundOptions,
} from '@ctx/core/adapter';
import { channel } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import type { ClientRequest } from 'node:http';
import { scopeFinish, scopeSocket } from './socket-events.js';

export interface ClientClass {
  new (...args: never[]): object;
  prototype: { terminate(): void };
}

type FinishRequest = (request: ClientRequest, client: { url: string }) => void;

interface ClientOptions {
  headers?: object | undefined;
  finishRequest?: FinishRequest | null | undefined;
}

type RealClass = new (...args: unknown[]) => EventEmitter;

// For @ctx/opentelemetry: the http instrumentation sees a handshake before it has its fields.
const prepared = channel('ctx:request:prepared');

/** On a wrapped class, and on the `finishRequest` that it passes on. */
const WRAPPED = Symbol.for('@ctx/ws/client');

export function clientWithContext(given: ClientClass, outbound?: OutboundOptions): unknown {
  const beginCall = httpOutbound(outbound);
  if (WRAPPED in given && !outbound) return given;

  class WebSocket extends (given as unknown as RealClass) {
    constructor(...args: unknown[]) {
      const [address, second] = args;
      const at = typeof second === 'object' && second !== null && !Array.isArray(second) ? 1 : 2;
      const own = args[at] as ClientOptions | null | undefined;
      // A server makes its end with no address. Of two wrappers, the outer one alone decides.
      if (address === null || WRAPPED in Object(own?.finishRequest)) {
        super(...args);
        return;
      }
      const context = MetadataContext.current();
      const finishRequest = sending(context, beginCall, own?.finishRequest);
      const settled = settledHeaders();
      args[at] = {
        ...own,
        ...(settled && { headers: { ...own?.headers, ...settled } }),
        finishRequest: Object.assign(finishRequest, { [WRAPPED]: true }),
      };
      super(...args);
      scopeSocket(this, () => context);
    }
  }
  return Object.defineProperty(WebSocket, WRAPPED, { value: true });
}

/** ws builds each hop's request from the caller's options, so none inherits our headers. */
function sending(
  context: MetadataContext,
  beginCall: ReturnType<typeof httpOutbound>,
  finish: ClientOptions['finishRequest'],
): FinishRequest {
  let first: { call: OutboundCall | undefined } | undefined;

  function headersFor(request: ClientRequest, url: string) {
    if (first) return first.call?.redirect(url);
    const ownHeader = (name: string) => request.getHeader(name)?.toString();
    first = { call: beginCall(context, () => url, ownHeader) };
    return first.call?.headers;
  }

  return function finishWithContext(this: unknown, request, client) {
    try {
      for (const [name, value] of Object.entries(headersFor(request, client.url) ?? {})) {
        if (value !== undefined) request.setHeader(name, value);
      }
    } catch (error) {
      // After a redirect there is no caller to throw to; the client emits this as its error.
      request.destroy(error as Error);
      return;
    }
    prepared.publish({ request });
    request.once('upgrade', (_response, connection) => scopeFinish(connection, () => context));
    if (finish) finish.call(this, request, client);
    else request.end();
  };
}
