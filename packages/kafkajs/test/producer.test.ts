import { withMetadataContext } from '@ctx/kafkajs';
import { describeProducer, uniqueName, useKafka } from '@ctx/testkit';

const kafka = useKafka();

const methods = {
  send: (sender, topic, messages) => sender.send({ topic, messages }),
  sendBatch: (sender, topic, messages) =>
    sender.sendBatch({
      topicMessages: messages.map((message) => ({ topic, messages: [message] })),
    }),
};

for (const [name, method] of Object.entries(methods)) {
  describeProducer(kafka, {
    name: `kafkajs ${name}`,
    async connect(options) {
      const producer = withMetadataContext(kafka.client(), options).producer();
      await producer.connect();
      return { send: (...args) => method(producer, ...args), close: () => producer.disconnect() };
    },
  });

  describeProducer(kafka, {
    name: `kafkajs ${name} in a transaction`,
    async connect(options) {
      const producer = kafka.client().producer({ transactionalId: uniqueName() });
      await withMetadataContext(producer, options).connect();
      return {
        async send(...args) {
          const transaction = await producer.transaction();
          await method(transaction, ...args);
          await transaction.commit();
        },
        close: () => producer.disconnect(),
      };
    },
  });
}
