import { MetadataContext } from '@ctx/core';
import { extractTable, holdScope } from '@ctx/core/adapter';
import { EventEmitter } from 'node:events';
import { logger } from '../hooking/logger.js';
import { answeredHere } from '../hooking/observables.js';
import { inScopeOfItsOwn } from '../hooking/scopes.js';
import type { TransportName } from './transports.js';

export type Handler = (...args: unknown[]) => unknown;

export type Table = Record<string, unknown> | undefined;

/** A handler's last argument, such as an `RmqContext`. */
interface Delivery {
  getMessage?(): { properties?: { headers?: Table } };
  getHeaders?(): Iterable<[string, string[]]> | undefined;
  getPacket?(): { properties?: { userProperties?: Table } } | undefined;
  getMetadata?(): Table;
}

/** gRPC has none: its interceptor has opened a scope already. */
const HEADERS: Partial<Record<TransportName, (delivery: Delivery) => Table>> = {
  rmq: (delivery) => delivery.getMessage?.().properties?.headers,
  nats: (delivery) => Object.fromEntries(delivery.getHeaders?.() ?? []),
  mqtt: (delivery) => delivery.getPacket?.()?.properties?.userProperties,
  redis: (delivery) => delivery.getMetadata?.(),
  tcp: (delivery) => delivery.getMetadata?.(),
};

/** The handlers of one event call each other, and each starts from what the first one found. */
const starts = new WeakMap<object, MetadataContext>();

/** Runs a handler, from its guards to its filters, in a scope that no other message shares. */
export function inOwnScope(
  handler: Handler,
  name: TransportName | undefined,
  carries: boolean,
): Handler {
  const headersOf = carries && name ? HEADERS[name] : undefined;
  // A proxy, as Nest chains the handlers of one event through their properties.
  return new Proxy(handler, {
    apply(_, self, args: unknown[]) {
      const delivery = Object(args.at(-1)) as Delivery;
      const start = (name && starts.get(delivery)) ?? contextOf(delivery, headersOf);
      if ('next' in handler) starts.set(delivery, start);
      return inScopeOfItsOwn(start, () => {
        const call = name === 'grpc' && args.findLast((arg) => arg instanceof EventEmitter);
        if (call) holdScope().bindEvents(call);
        return answeredHere(handler.apply(self, args));
      });
    },
  });
}

/** The context that the app opened around the transport, with the other fields from the message. */
function contextOf(delivery: Delivery, headersOf: ((delivery: Delivery) => Table) | undefined) {
  const opened = MetadataContext.current();
  if (!headersOf) return opened;
  const sent = extractTable(headersOf(delivery));
  if (opened.isEffectivelyEmpty()) return sent;
  try {
    return sent.merge(opened, 'REPLACE');
  } catch (error) {
    // Together they pass a limit, and no header may cost a message.
    logger().warn(`${String(error)} The message's fields were left out.`);
    return opened;
  }
}
