import { messageFor, withMetadataContext } from '@ctx/kafkajs';
import { describeProducer, uniqueName, useKafka } from '@ctx/testkit';
import kafkajs from 'kafkajs';
import { observedKafka, observeEvents } from './observed.js';

const kafka = useKafka();

const methods = {
  send: (sender, topic, messages) => sender.send({ topic, messages }),
  sendBatch: (sender, topic, messages) =>
    sender.sendBatch({
      topicMessages: messages.map((message) => ({ topic, messages: [message] })),
    }),
};

/** One request at a time, so that each waits for another tenant's. An admin works beside it. */
const callbacks = (method) => ({
  kinds: ['connection log', 'partitioner', 'producer.network.request', 'admin.network.request'],
  async connect(shared, about) {
    const client = observedKafka(kafka, shared);
    const createPartitioner = () => (args) => {
      about(args.message.value)('partitioner');
      return kafkajs.Partitioners.DefaultPartitioner()(args);
    };
    const producer = client.producer({ createPartitioner, maxInFlightRequests: 1 });
    const both = [producer, client.admin()].map((one) => observeEvents(one, shared));
    await Promise.all(both.map((one) => one.connect()));
    return {
      send: (...args) => Promise.all([method(producer, ...args), both[1].describeCluster()]),
      close: () => Promise.all(both.map((one) => one.disconnect())),
    };
  },
});

for (const [name, method] of Object.entries(methods)) {
  describeProducer(kafka, {
    name: `kafkajs ${name}`,
    messageFor,
    callbacks: callbacks(method),
    async connect(options) {
      const producer = withMetadataContext(kafka.client(), options).producer();
      await producer.connect();
      return { send: (...args) => method(producer, ...args), close: () => producer.disconnect() };
    },
  });

  describeProducer(kafka, {
    name: `kafkajs ${name} in a transaction`,
    messageFor,
    async connect(options) {
      const producer = kafka.client().producer({ transactionalId: uniqueName() });
      await withMetadataContext(producer, options).connect();
      return {
        async send(...args) {
          const transaction = await producer.transaction();
          await method(transaction, ...args).catch(async (error) => {
            await transaction.abort();
            throw error;
          });
          await transaction.commit();
        },
        close: () => producer.disconnect(),
      };
    },
  });
}
