import type { MissingMetadataError } from '@ctx/core';
import { messageInbound, type MessageInboundOptions } from '@ctx/core/adapter';
import { BadRequestException, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';
import { loadMicroservices, loadPeer } from '../hooking/peers.js';
import { deliveryOf } from './deliveries.js';

type Options = MessageInboundOptions<ExecutionContext>;

const INVALID_ARGUMENT = 3;

/** A symbol, so that no interceptor of an app's can pass for a requirement. */
export const ADMIT: unique symbol = Symbol('admit');

/** An app's `required`. It stands first among the interceptors of each handler. */
export interface Requirement extends NestInterceptor {
  /** Gives the result of `handle`, or refuses the request or event. */
  [ADMIT](context: ExecutionContext, handle: () => unknown): unknown;
  takesEvents: boolean;
}

export function requirementOf({ required, onRejected }: Options): Requirement | undefined {
  // This only checks that it is a function.
  messageInbound({ onRejected });
  if (required === undefined) return undefined;
  const judge = messageInbound<ExecutionContext>({
    required,
    async onRejected(context, error) {
      const delivery = deliveryOf(context.getArgs());
      const isRepeat = delivery?.isRejected;
      if (delivery) delivery.isRejected = true;
      if (delivery?.kind !== 'event') throw await exceptionFor(context, error);
      // An event may have several handlers, and a second acknowledgement would close a channel.
      if (isRepeat) return;
      const result = await onRejected?.(context, error);
      if (isObservable(result)) await lastValueFrom(result, { defaultValue: undefined });
    },
  });
  const admit: Requirement[typeof ADMIT] = (context, handle) =>
    context.getType() === 'rpc' && !deliveryOf(context.getArgs())
      ? handle()
      : judge(context, handle);
  return {
    [ADMIT]: admit,
    intercept: (context, next) => admit(context, () => next.handle()) as never,
    takesEvents: onRejected !== undefined || (Array.isArray(required) && required.length === 0),
  };
}

/** A transport's filters take any exception but its own for a crash, and hide its message. */
async function exceptionFor(context: ExecutionContext, cause: MissingMetadataError) {
  const { message } = cause;
  const type = context.getType();
  if (type !== 'rpc' && type !== 'ws') {
    return Object.assign(new BadRequestException(message), { cause });
  }
  const { constructor } =
    type === 'ws'
      ? (await loadPeer('@nestjs/websockets'))('WsException')
      : (await loadMicroservices())('RpcException');
  if (constructor === Object) return cause;
  const isGrpc = deliveryOf(context.getArgs())?.kind === 'grpc';
  const given = isGrpc ? { code: INVALID_ARGUMENT, message } : message;
  return Object.assign(Reflect.construct(constructor, [given]) as Error, { cause });
}
