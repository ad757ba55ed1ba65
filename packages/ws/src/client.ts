import { MetadataContext } from '@ctx/core';
import { httpOutbound, type OutboundCall, type OutboundOptions } from '@ctx/core/adapter';
import type { EventEmitter } from 'node:events';
import type { ClientRequest } from 'node:http';
import { scopeEvents } from './socket-events.js';

export interface ClientClass {
  new (...args: never[]): object;
  prototype: { terminate(): void };
}

type FinishRequest = (request: ClientRequest, client: { url: string }) => void;

interface ClientOptions {
  finishRequest?: FinishRequest | undefined;
}

type RealClass = new (
  address: unknown,
  protocols: unknown,
  options: ClientOptions | undefined,
) => EventEmitter;

const PLAIN = Symbol.for('@ctx/ws/plain-client');

export function clientWithContext(given: ClientClass, outbound?: OutboundOptions): unknown {
  const beginCall = httpOutbound(outbound);
  // Wrapping twice must not send under both sets of options.
  const plain = Object.getOwnPropertyDescriptor(given, PLAIN)?.value as RealClass | undefined;
  if (plain && !outbound) return given;
  const Base = plain ?? (given as unknown as RealClass);

  class WebSocket extends Base {
    constructor(address: unknown, second?: unknown, third?: ClientOptions) {
      // A server makes its end of a connection this way.
      if (address === null) {
        super(address, second, third);
        return;
      }
      const context = MetadataContext.current();
      const isOptions = typeof second === 'object' && second !== null && !Array.isArray(second);
      const own: ClientOptions | undefined = isOptions ? second : third;
      const finishRequest = sending(context, beginCall, own?.finishRequest);
      super(address, isOptions ? undefined : second, { ...own, finishRequest });
      scopeEvents(this, () => context);
    }
  }
  return Object.defineProperty(WebSocket, PLAIN, { value: Base });
}

/** ws builds each hop's request from the caller's options, so none inherits our headers. */
function sending(
  context: MetadataContext,
  beginCall: ReturnType<typeof httpOutbound>,
  finish: FinishRequest = (request) => request.end(),
): FinishRequest {
  let first: { call: OutboundCall | undefined } | undefined;

  function headersFor(request: ClientRequest, url: string) {
    if (first) return first.call?.redirect(url);
    const ownHeader = (name: string) => request.getHeader(name)?.toString();
    first = { call: beginCall(context, () => url, ownHeader) };
    return first.call?.headers;
  }

  return (request, client) => {
    try {
      for (const [name, value] of Object.entries(headersFor(request, client.url) ?? {})) {
        if (value !== undefined) request.setHeader(name, value);
      }
    } catch (error) {
      // After a redirect there is no caller to throw to; the client emits this as its error.
      request.destroy(error as Error);
      return;
    }
    finish(request, client);
  };
}
