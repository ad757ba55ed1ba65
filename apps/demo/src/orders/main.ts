import { withMetadataContext } from '@ctx/kafkajs';
import kafkajs from 'kafkajs';
import { listen, runService, setting } from '../processes/supervised.js';
import { ordersApp } from './app.js';
import { OrderStore } from './store.js';

await runService(async () => {
  const store = new OrderStore(setting('DATABASE_FILE'));
  const topic = setting('ORDERS_TOPIC');
  const kafka = withMetadataContext(
    new kafkajs.Kafka({ clientId: 'orders', brokers: setting('KAFKA_BROKERS').split(',') }),
  );
  const producer = kafka.producer();
  await producer.connect();

  const app = ordersApp(store, (order) =>
    producer.send({ topic, messages: [{ key: order.id, value: JSON.stringify(order) }] }),
  );
  return {
    server: await listen(app.callback()),
    async close() {
      store.close();
      await producer.disconnect();
    },
  };
});
