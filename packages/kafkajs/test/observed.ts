import { withMetadataContext } from '@ctx/kafkajs';
import kafkajs from 'kafkajs';

/** A wrapped client that calls `observe` for each line that its connections log. */
export function observedKafka({ brokers }, observe) {
  const log = ({ namespace }) => /Connection$|Queue/.test(namespace) && observe('connection log');
  const logLevel = kafkajs.logLevel.DEBUG;
  return withMetadataContext(new kafkajs.Kafka({ brokers, logLevel, logCreator: () => log }));
}

export function observeEvents(client, observe) {
  for (const event of Object.values(client.events)) client.on(event, () => observe(event));
  return client;
}
