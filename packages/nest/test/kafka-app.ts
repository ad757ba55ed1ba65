import { uniqueName } from '@ctx/testkit';
import { Transport } from '@nestjs/microservices';

/** Options for a Nest server or client on the test broker. */
export const kafkaOptions = (kafka, more = {}) => ({
  transport: Transport.KAFKA,
  options: {
    client: { brokers: kafka.brokers, logLevel: 0 },
    consumer: { groupId: uniqueName(), maxWaitTimeInMs: 50 },
    subscribe: { fromBeginning: true },
    ...more,
  },
});
