import type { MissingMetadataError } from '@ctx/core';
import {
  extractMessage,
  messageOutbound,
  runInFreshScope,
  type MessageInboundOptions,
  type MessageOutboundOptions,
} from '@ctx/core/adapter';
import { byDirection } from '@ctx/inlined/message-options';
import { instrumentConsumer, type Consumer, type Receiving } from './consumer.js';
import { instrumentProducer, type Producer, type Sending } from './producer.js';
import { isolateConnectionLogs, isolateEvents } from './shared-callbacks.js';

export { messageFor } from './message-for.js';

// By shape, so that Confluent's KafkaJS-compatible client fits without kafkajs installed.
interface Kafka {
  producer(config?: never): Producer;
  consumer(config: never): Consumer;
}

const SETUP = Symbol.for('@ctx/kafkajs');

type Setup = Sending & Receiving;

interface Options<Payload> extends Pick<MessageOutboundOptions, 'existing'> {
  /**
   * The fields that must have exactly one value in the context. Only a consumer can take a function
   * here.
   */
  required?: MessageInboundOptions<Payload>['required'];
  // With one result type, TypeScript would find a cycle in a function that uses this very client.
  /** Runs instead of `eachMessage` for a message that fails `required`. */
  onRejected?:
    | ((payload: Payload, error: MissingMetadataError) => void)
    | ((payload: Payload, error: MissingMetadataError) => Promise<unknown>)
    | undefined;
}

/** What the client's `eachMessage` gets. */
type PayloadOf<Client> = Client extends { consumer(config: never): infer Made }
  ? PayloadOf<Made>
  : Client extends { run(config?: infer Config): unknown }
    ? Config extends { eachMessage?: ((payload: infer Payload) => unknown) | undefined }
      ? Payload
      : never
    : never;

/**
 * Makes a `Kafka`, a producer or a consumer carry the context, and returns it. A second call does
 * not wrap it twice. If that call has options, they replace the earlier ones.
 *
 * @example const kafka = withMetadataContext(new Kafka({ brokers }));
 */
export function withMetadataContext<T extends Kafka | Producer | Consumer>(
  client: T,
  options?: Options<PayloadOf<T>>,
): T {
  const { outbound, inbound } = byDirection(options, 'a Kafka client');
  const setup: Setup = {
    // On a producer alone, a function would have no effect, so it is refused as no list.
    beginSend: messageOutbound(
      has<Producer>(client, 'send')
        ? { ...outbound, required: options?.required as never }
        : outbound,
    ),
    hasRequired: outbound.required !== undefined,
    inbound: inbound as Setup['inbound'],
  };
  const known = (client as { [SETUP]?: Setup } | undefined)?.[SETUP];
  if (known) {
    if (options) Object.assign(known, setup);
    return client;
  }
  return instrument(client, setup);
}

function instrument<T extends Kafka | Producer | Consumer>(client: T, setup: Setup): T {
  if (has<Producer>(client, 'send')) instrumentProducer(client, setup);
  else if (has<Consumer>(client, 'run')) instrumentConsumer(client, setup);
  else if (has<Kafka>(client, 'producer')) {
    const { producer, consumer } = client;
    client.producer = (...args) => instrument(producer.apply(client, args), { ...setup });
    client.consumer = (...args) => instrument(consumer.apply(client, args), { ...setup });
    const { admin } = client as { admin?: (...args: unknown[]) => object };
    if (admin) {
      Object.assign(client, {
        admin: (...args: unknown[]) => isolateEvents(admin.apply(client, args)),
      });
    }
    isolateConnectionLogs(client);
  } else {
    throw new TypeError(
      'withMetadataContext() takes a Kafka, a producer or a consumer: ' +
        'withMetadataContext(new Kafka({ brokers })).',
    );
  }
  return Object.defineProperty(isolateEvents(client), SETUP, { value: setup });
}

function has<T>(client: unknown, method: keyof T): client is T {
  return typeof (client as T | undefined)?.[method] === 'function';
}

/**
 * Runs `fn` in a fresh scope with the context of one message of a batch.
 *
 * @example for (const message of batch.messages) await runWithMessage(message, () => handle(message));
 */
export function runWithMessage<Result>(
  message: { readonly headers?: Readonly<Record<string, unknown>> | null | undefined },
  fn: () => Result,
): Result {
  return runInFreshScope(extractMessage(message.headers), fn);
}
