import { withMetadataContext } from '@ctx/kafkajs';
import type { Kafka, Producer } from 'kafkajs';
import { deadLetter } from './dead-letter.js';
import { orderId, type Orders } from './orders.js';

export async function startConsumer(kafka: Kafka, producer: Producer, orders: Orders) {
  const consumer = withMetadataContext(kafka.consumer({ groupId: 'shop', maxWaitTimeInMs: 250 }), {
    required: ['tenant-id'],
    onRejected: ({ message }, error) => deadLetter(producer, message, error.message),
  });
  await consumer.connect();
  await consumer.subscribe({ topic: 'orders', fromBeginning: true });
  await consumer.run({
    // This runs as the message's tenant, so it can confirm only that tenant's orders.
    async eachMessage({ message }) {
      const id = orderId.safeParse(String(message.value));
      if (id.success && (await orders.confirm(id.data))) return;
      await deadLetter(producer, message, 'The tenant has no such order.');
    },
  });
  return consumer;
}
