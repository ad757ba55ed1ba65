import { messageFor, runWithMessage, withMetadataContext } from '@ctx/kafkajs';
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

  function observedClient(observe, options?) {
    // librdkafka's lines have a facility. The others come from a caller's own work.
    const log = (_, extra) => extra?.fac && extra.fac !== 'BINDING' && observe('log');
    const logger = { debug: log, info: log, warn: log, error: log, setLogLevel() {} };
    logger.namespace = () => logger;
    const kafkaJS = { brokers: kafka.brokers, logLevel: logLevel.DEBUG, logger };
    return withMetadataContext(new Kafka({ kafkaJS, debug: 'protocol' }), options);
  }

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
      callbacks: ['log', 'rebalance'],
      skip:
        name === 'eachBatch'
          ? { required: 'A batch has no one context, so eachBatch is refused with required.' }
          : {},
      async start(topic, handle, observe, options) {
        const consumer = observedClient(observe, options).consumer({
          rebalance_cb: () => observe('rebalance'),
          offset_commit_cb: () => observe('commit'),
          kafkaJS: { groupId: uniqueName(), fromBeginning: true, maxWaitTimeInMs: 50 },
        });
        await consumer.connect();
        await consumer.subscribe({ topic });
        await consumer.run({ [name]: handler(handle) }).catch(async (error) => {
          await consumer.disconnect();
          throw error;
        });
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
      await transaction.send({ topic, messages }).catch(async (error) => {
        await transaction.abort();
        throw error;
      });
      await transaction.commit();
    },
  };
  for (const [name, send] of Object.entries(ways)) {
    describeProducer(kafka, {
      name: `Confluent ${name}`,
      messageFor,
      callbacks:
        name === 'transaction'
          ? undefined
          : {
              kinds: ['log'],
              async connect(shared) {
                const producer = observedClient(shared).producer();
                await producer.connect();
                return {
                  send: (...args) => send(producer, ...args),
                  close: () => producer.disconnect(),
                };
              },
            },
      async connect(options) {
        const kafkaJS = name === 'transaction' ? { transactionalId: uniqueName() } : {};
        const producer = client(options).producer({ kafkaJS });
        await producer.connect();
        return { send: (...args) => send(producer, ...args), close: () => producer.disconnect() };
      },
    });
  }
}
