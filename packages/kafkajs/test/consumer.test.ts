import { runWithMessage, withMetadataContext } from '@ctx/kafkajs';
import { describeConsumer, uniqueName, useKafka } from '@ctx/testkit';

const kafka = useKafka();
const settings = () => ({ groupId: uniqueName(), maxWaitTimeInMs: 50 });

async function run(consumer, topic, config) {
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run(config);
  return () => consumer.disconnect();
}

describeConsumer(kafka, {
  name: 'kafkajs eachMessage',
  start: (topic, handle) =>
    run(withMetadataContext(kafka.client()).consumer(settings()), topic, {
      eachMessage: ({ message }) => handle(String(message.value)),
    }),
});

describeConsumer(kafka, {
  name: 'kafkajs eachBatch',
  start: (topic, handle) =>
    run(withMetadataContext(kafka.client().consumer(settings())), topic, {
      async eachBatch({ batch }) {
        for (const message of batch.messages) {
          await runWithMessage(message, () => handle(String(message.value)));
        }
      },
    }),
});
