import type { messageOutbound } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';

export type BeginSend = ReturnType<typeof messageOutbound>;

interface Sender {
  send(record: never): Promise<unknown>;
  sendBatch(batch: never): Promise<unknown>;
}

export interface Producer extends Sender {
  transaction?(): Promise<Sender>;
}

interface Message {
  headers?: Record<string, unknown>;
}

interface TopicMessages {
  messages?: readonly Message[];
}

export function instrumentProducer(producer: Producer, beginSend: BeginSend): void {
  instrumentSender(producer, beginSend);
  const transaction = producer.transaction?.bind(producer);
  if (!transaction) return;
  producer.transaction = async () => {
    const sender = await transaction();
    // Confluent's producer is its own transaction.
    if (sender !== producer) instrumentSender(sender, beginSend);
    return sender;
  };
}

function instrumentSender(sender: Sender, beginSend: BeginSend): void {
  const send = sender.send.bind(sender) as (record: unknown) => Promise<unknown>;
  const sendBatch = sender.sendBatch.bind(sender) as (batch: unknown) => Promise<unknown>;

  sender.send = (record: TopicMessages | undefined) => send(withContext(record, beginSend()));
  sender.sendBatch = (batch: { topicMessages?: TopicMessages[] } | undefined) => {
    if (!Array.isArray(batch?.topicMessages)) return sendBatch(batch);
    const add = beginSend();
    const topicMessages = batch.topicMessages.map((record) => withContext(record, add));
    return sendBatch(copyOf(batch, { topicMessages }));
  };
}

/**
 * A copy, also with nothing to add: the caller may send the same objects again, and Confluent's
 * client rewrites their headers. A malformed record is the client's to refuse.
 */
function withContext(record: TopicMessages | undefined, add: ReturnType<BeginSend>): unknown {
  if (!Array.isArray(record?.messages)) return record;
  const messages = record.messages.map((message: Message | undefined) => {
    if (typeof message !== 'object' || message === null) return message;
    return copyOf(message, add && { headers: add(message.headers) });
  });
  return copyOf(record, { messages });
}
