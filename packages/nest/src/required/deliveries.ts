import { ConfigurationError } from '@ctx/core';
import { EventEmitter } from 'node:events';
import { inspect } from 'node:util';
import { isObservable, lastValueFrom } from 'rxjs';
import { wrapMethod } from '../hooking/wrap-method.js';

/** One message or call of a transport that carries the context. */
export interface Delivery {
  readonly kind: 'event' | 'request' | 'grpc';
  isRejected?: true;
}

/** By a handler's last argument, such as a `KafkaContext`. */
const deliveries = new WeakMap<object, Delivery>();

export function deliveryOf(args: readonly unknown[]): Delivery | undefined {
  return deliveries.get(args.at(-1) as object);
}

/** Marks what `server` delivers. The messages of any other server are not held to `required`. */
export function holdToRequirement(
  server: object,
  isGrpc: boolean,
  { takesEvents }: { takesEvents: boolean },
): void {
  // The sender decides what is an event: `emit` also reaches the handler of a @MessagePattern.
  wrapMethod(server, 'handleEvent', (handleEvent, args) => {
    deliveries.set(args[2] as object, { kind: 'event' });
    return handleEvent(...args);
  });
  // Later releases of Nest 12 pass such an event over TCP on as a request, and drop the answer.
  if ('dispatchMessage' in server) {
    wrapMethod(server, 'dispatchMessage', (dispatch, args) => {
      const [, packet, , context] = args as [unknown, { id?: unknown }, unknown, object];
      if (packet.id === undefined) deliveries.set(context, { kind: 'event' });
      return dispatch(...args);
    });
  }
  wrapMethod(server, 'addHandler', (addHandler, args) => {
    const [pattern, handler] = args as [unknown, () => unknown];
    if (!isGrpc && !takesEvents) {
      throw new ConfigurationError(
        'With the option required, MetadataContextModule also needs onRejected(context, error), ' +
          `because ${server.constructor.name} has a handler for ${inspect(pattern)}. A sender ` +
          'can emit an event to any handler, also to that of a @MessagePattern. Without ' +
          'onRejected, an event that lacks a required field would be lost or block those behind ' +
          'it. Send the event to a dead-letter topic or queue there.',
      );
    }
    const marking = new Proxy(handler, {
      apply(_, self, given: unknown[]): unknown {
        const delivery = deliveryOf(given) ?? { kind: isGrpc ? 'grpc' : 'request' };
        deliveries.set(given.at(-1) as object, delivery);
        const answer: unknown = Reflect.apply(handler, self, given);
        const isStreamCall = isGrpc && given[0] instanceof EventEmitter;
        return isStreamCall ? endIfRejected(answer, delivery, given) : answer;
      },
    });
    return addHandler(...args.with(1, marking));
  });
}

/**
 * For a handler of @GrpcStreamCall. Before later releases of Nest 12, the error that its filters
 * give is an unhandled rejection, or leaves the call open.
 */
async function endIfRejected(answer: unknown, delivery: Delivery, args: unknown[]) {
  const [call, callback] = args as [EventEmitter, ((error: unknown) => void)?];
  const result = await answer;
  if (!delivery.isRejected || !isObservable(result)) return result;
  return lastValueFrom(result, { defaultValue: undefined }).catch((error: unknown) => {
    if (callback) callback(error);
    else call.emit('error', error);
  });
}
