import { runWithMessage, withMetadataContext } from '@ctx/kafkajs';
import { describeConsumer, describeProducer, uniqueName, useKafka } from '@ctx/testkit';
import { createRequire } from 'node:module';
import { it } from 'vitest';

const CLIENT = '@confluentinc/kafka-javascript';
const require = createRequire(import.meta.url);

function isInstalled() {
  try {
    return Boolean(require.resolve(CLIENT));
  } catch {
    return false;
  }
}

if (!isInstalled()) {
  it(CLIENT, (test) => test.skip('It builds from source; run: npm run test:matrix -- confluent'));
} else {
  const { Kafka, logLevel } = require(CLIENT).KafkaJS;
  const kafka = useKafka();
  const client = (options) =>
    withMetadataContext(
      new Kafka({ kafkaJS: { brokers: kafka.brokers, logLevel: logLevel.NOTHING } }),
      options,
    );

  const handlers = {
    eachMessage:
      (handle) =>
      ({ message }) =>
        handle(String(message.value)),
    eachBatch:
      (handle) =>
      async ({ batch }) => {
        for (const message of batch.messages)
          await runWithMessage(message, () => handle(String(message.value)));
      },
  };
  for (const [name, handler] of Object.entries(handlers)) {
    describeConsumer(kafka, {
      name: `Confluent ${name}`,
      async start(topic, handle) {
        const consumer = client().consumer({
          kafkaJS: { groupId: uniqueName(), fromBeginning: true, maxWaitTimeInMs: 50 },
        });
        await consumer.connect();
        await consumer.subscribe({ topic });
        await consumer.run({ [name]: handler(handle) });
        return () => consumer.disconnect();
      },
    });
  }

  const ways = {
    send: (producer, topic, messages) => producer.send({ topic, messages }),
    sendBatch: (producer, topic, messages) =>
      producer.sendBatch({ topicMessages: [{ topic, messages }] }),
    async transaction(producer, topic, messages) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages });
      await transaction.commit();
    },
  };
  for (const [name, send] of Object.entries(ways)) {
    describeProducer(kafka, {
      name: `Confluent ${name}`,
      async connect(options) {
        const kafkaJS = name === 'transaction' ? { transactionalId: uniqueName() } : {};
        const producer = client(options).producer({ kafkaJS });
        await producer.connect();
        return { send: (...args) => send(producer, ...args), close: () => producer.disconnect() };
      },
    });
  }
}
