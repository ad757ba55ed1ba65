import kafkajs, { type IHeaders, type Kafka, type Producer } from 'kafkajs';
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, vi } from 'vitest';
import { startBroker, type Broker } from './broker.js';

export interface TestMessage {
  value: string;
  headers?: IHeaders;
}

export interface TestKafka {
  readonly brokers: string[];
  /** A new, plain kafkajs client. */
  client(): Kafka;
  /** Writes with a plain producer, all to one partition. */
  produce(topic: string, messages: readonly TestMessage[]): Promise<void>;
  /** The topic that `headersOf` reads. */
  readonly outbox: string;
  /** The headers of the message with this value in `outbox`, each as a list of UTF-8 texts. */
  headersOf(value: string): Promise<Record<string, string[]>>;
}

export const uniqueName = (prefix = 'test') => `${prefix}-${randomUUID()}`;

/** Joining a group takes seconds, and longer on a busy machine. */
export const PATIENCE = { timeout: 25_000, interval: 10 };

/** A broker for the enclosing file or suite. */
export function useKafka(): TestKafka {
  let broker: Broker;
  let producer: Producer;
  let reader: Promise<{ disconnect(): Promise<void> }> | undefined;
  const outbox = uniqueName('outbox');
  const received = new Map<string, IHeaders>();
  const client = () =>
    new kafkajs.Kafka({ brokers: broker.brokers, logLevel: kafkajs.logLevel.NOTHING });

  async function startReader() {
    const consumer = client().consumer({ groupId: uniqueName(), maxWaitTimeInMs: 50 });
    await consumer.subscribe({ topic: outbox, fromBeginning: true });
    await consumer.run({
      eachMessage: async ({ message }) =>
        void received.set(String(message.value), message.headers ?? {}),
    });
    return consumer;
  }

  beforeAll(async () => {
    broker = await startBroker();
    producer = client().producer();
    await producer.connect();
  });
  afterAll(async () => {
    await Promise.all([producer.disconnect(), (await reader)?.disconnect()]);
    await broker.stop();
  });

  return {
    get brokers() {
      return broker.brokers;
    },
    client,
    outbox,
    async produce(topic, messages) {
      await producer.send({ topic, messages: messages.map((one) => ({ ...one, partition: 0 })) });
    },
    async headersOf(value) {
      await (reader ??= startReader());
      const headers = await vi.waitUntil(() => received.get(value), PATIENCE);
      return Object.fromEntries(
        Object.entries(headers).map(([name, header]) => [name, [header].flat().map(String)]),
      );
    },
  };
}
