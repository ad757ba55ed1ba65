import type { Message, Producer } from 'kafkajs';
import { log } from './log.js';

/** Keeps a message that no retry would mend, so that it blocks none of those behind it. */
export async function deadLetter(producer: Producer, message: Message, reason: string) {
  const { key, value, headers } = message;
  const messages = [{ key, value, headers: { ...headers, reason } }];
  await producer.send({ topic: 'orders.dead', messages });
  log.warn({ reason }, 'message rejected');
}
