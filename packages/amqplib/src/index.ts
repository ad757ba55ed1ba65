import type { MissingMetadataError } from '@ctx/core';
import {
  tableOutbound,
  type MessageInboundOptions,
  type MessageOutboundOptions,
} from '@ctx/core/adapter';
import { byDirection } from '@ctx/inlined/message-options';
import { instrumentChannel, type Setup } from './channel.js';
import { instrumentConnection } from './connection.js';
import { inScopeOf, scopeCallbacks } from './callbacks.js';

// By shape, so that the promise API, the callback API and amqp-connection-manager all fit.
interface Connection {
  createChannel(...args: never[]): unknown;
}

interface Channel {
  publish(...args: never[]): unknown;
  consume(...args: never[]): unknown;
}

type ChannelOf<Client> = Client extends Channel
  ? Client
  : Client extends { createChannel(...args: never[]): infer Made }
    ? Awaited<Made>
    : never;

type MessageOf<Client> =
  ChannelOf<Client> extends { ack(message: infer Message): unknown } ? Message : never;

interface Options<Client> extends Pick<MessageOutboundOptions, 'existing'> {
  /**
   * The fields that must have exactly one value in the context. Only a consumer can take a function
   * here.
   */
  required?: MessageInboundOptions<MessageOf<Client>>['required'];
  /**
   * Runs instead of the consumer for a message that fails `required`. It can acknowledge the
   * message on `channel`.
   */
  onRejected?:
    | ((
        message: MessageOf<Client>,
        error: MissingMetadataError,
        channel: ChannelOf<Client>,
      ) => unknown)
    | undefined;
}

const SETUP = Symbol.for('@ctx/amqplib');

/**
 * Makes a channel carry the context, and returns it. Given a connection, it does so for every
 * channel that the connection opens from now on. A second call does not wrap it twice. If that call
 * has options, they replace the earlier ones.
 *
 * @example const connection = withMetadataContext(await connect('amqp://rabbitmq'));
 */
export function withMetadataContext<T extends Connection | Channel>(
  client: T,
  options?: Options<T>,
): T {
  const { outbound, inbound } = byDirection(options as Setup['inbound'], 'a message client');
  const setup = { beginSend: tableOutbound(outbound), inbound };
  if (!has(client, 'consume') && !has(client, 'createChannel')) {
    throw new TypeError(
      'withMetadataContext() takes a connection or a channel of amqplib: ' +
        'withMetadataContext(await connect(url)).',
    );
  }
  const known = Reflect.get(client, SETUP) as Setup | undefined;
  if (!known) instrument(client, setup);
  else if (options) Object.assign(known, setup);
  return client;
}

function instrument(client: object, setup: Setup): void {
  if (SETUP in client) return;
  Object.defineProperty(client, SETUP, { value: setup });
  scopeCallbacks(client);
  if (has(client, 'consume')) instrumentChannel(client, setup);
  else {
    instrumentConnection(client, (channel) => {
      if (has(channel, 'consume')) instrument(channel, { ...setup });
    });
  }
}

function has(client: unknown, method: string): client is object {
  return typeof Reflect.get(Object(client), method) === 'function';
}

/**
 * Runs `fn` in a fresh scope with the context of a message from `get`.
 *
 * @example if (message) await runWithMessage(message, () => handle(message));
 */
export function runWithMessage<Result>(
  message: {
    readonly properties: { readonly headers?: Readonly<Record<string, unknown>> | undefined };
  },
  fn: () => Result,
): Result {
  if (!message?.properties) {
    throw new TypeError(
      'runWithMessage() takes a message. get() gives false for an empty queue: check for that first.',
    );
  }
  return inScopeOf(message, fn);
}
