import { runWithMessage, withMetadataContext } from '@ctx/kafkajs';
import { describeConsumer, uniqueName, useKafka } from '@ctx/testkit';
import { observedKafka, observeEvents } from './observed.js';

const kafka = useKafka();
const settings = () => ({ groupId: uniqueName(), maxWaitTimeInMs: 50 });

async function run(consumer, topic, config) {
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run(config).catch(async (error) => {
    await consumer.disconnect();
    throw error;
  });
  return () => consumer.disconnect();
}

describeConsumer(kafka, {
  name: 'kafkajs eachMessage',
  callbacks: ['connection log', 'consumer.connect', 'consumer.network.request', 'consumer.fetch'],
  start(topic, handle, observe, options) {
    const client = withMetadataContext(observedKafka(kafka, observe), options);
    const consumer = client.consumer(settings());
    return run(observeEvents(consumer, observe), topic, {
      eachMessage: ({ message }) => handle(String(message.value)),
    });
  },
});

describeConsumer(kafka, {
  name: 'kafkajs eachBatch',
  skip: { required: 'A batch has no one context, so eachBatch is refused with required.' },
  start: (topic, handle) =>
    run(withMetadataContext(kafka.client().consumer(settings())), topic, {
      async eachBatch({ batch }) {
        for (const message of batch.messages) {
          await runWithMessage(message, () => handle(String(message.value)));
        }
      },
    }),
});
