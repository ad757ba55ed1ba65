import { deadLetter } from '@ctx/shop/dead-letter';
import type { KafkaContext } from '@nestjs/microservices';
import type { Producer } from 'kafkajs';

// Nest has parsed each part of the message that looked like JSON, and Kafka takes only text.
const asText = (part: unknown) =>
  part && typeof part === 'object' && !Buffer.isBuffer(part)
    ? JSON.stringify(part)
    : (part as string | Buffer);

export function rejectEvent(context: KafkaContext, reason: string): Promise<void> {
  const { key, value, headers = {} } = context.getMessage();
  const texts = Object.entries(headers).map(([name, one]) => [name, [one].flat().map(asText)]);
  const message = { key: asText(key), value: asText(value), headers: Object.fromEntries(texts) };
  return deadLetter(context.getProducer() as unknown as Producer, message, reason);
}
