import { withMetadataContext } from '@ctx/kafkajs';
import kafkajs, { type LogEntry } from 'kafkajs';
import { log } from './log.js';

const toLog = ({ log: { message, ...kafka } }: LogEntry) => log.warn({ kafka }, message);

/** A client whose producers send the context, and refuse a message that has no tenant. */
export function createKafka(brokers: string[]) {
  const options = { brokers, logLevel: kafkajs.logLevel.WARN, logCreator: () => toLog };
  return withMetadataContext(new kafkajs.Kafka(options), { required: ['tenant-id'] });
}
