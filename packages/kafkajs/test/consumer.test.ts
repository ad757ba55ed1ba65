import { runWithMessage, withMetadataContext } from '@ctx/kafkajs';
import { describeConsumer, uniqueName, useKafka } from '@ctx/testkit';
import { observedKafka, observeEvents } from './observed.js';

const kafka = useKafka();
const settings = () => ({ groupId: uniqueName(), maxWaitTimeInMs: 50 });

async function run(consumer, topic, config) {
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run(config);
  return () => consumer.disconnect();
}

describeConsumer(kafka, {
  name: 'kafkajs eachMessage',
  callbacks: ['connection log', 'consumer.connect', 'consumer.network.request', 'consumer.fetch'],
  start(topic, handle, observe) {
    const consumer = observedKafka(kafka, observe).consumer(settings());
    return run(observeEvents(consumer, observe), topic, {
      eachMessage: ({ message }) => handle(String(message.value)),
    });
  },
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
