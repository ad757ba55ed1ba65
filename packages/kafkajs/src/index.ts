import {
  extractMessage,
  messageOutbound,
  runInFreshScope,
  type MessageOutboundOptions,
} from '@ctx/core/adapter';
import { instrumentConsumer, type Consumer } from './consumer.js';
import { instrumentProducer, type BeginSend, type Producer } from './producer.js';
import { isolateConnectionLogs, isolateEvents } from './shared-callbacks.js';

// By shape, so that Confluent's KafkaJS-compatible client fits without kafkajs installed.
interface Kafka {
  producer(config?: never): Producer;
  consumer(config: never): Consumer;
}

const SETUP = Symbol.for('@ctx/kafkajs');

interface Setup {
  beginSend: BeginSend;
}

/**
 * Makes a `Kafka`, a producer or a consumer carry the context, and returns it. Twice is the same as
 * once; options that are given again replace the earlier ones.
 *
 * @example const kafka = withMetadataContext(new Kafka({ brokers }));
 */
export function withMetadataContext<T extends Kafka | Producer | Consumer>(
  client: T,
  options?: MessageOutboundOptions,
): T {
  const beginSend = messageOutbound(options);
  const known = (client as { [SETUP]?: Setup } | undefined)?.[SETUP];
  if (known) {
    if (options) known.beginSend = beginSend;
    return client;
  }
  return instrument(client, { beginSend });
}

function instrument<T extends Kafka | Producer | Consumer>(client: T, setup: Setup): T {
  if (has<Producer>(client, 'send')) instrumentProducer(client, () => setup.beginSend());
  else if (has<Consumer>(client, 'run')) instrumentConsumer(client);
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
