import { MetadataContext } from '@ctx/core';
import { extractMessage, type messageOutbound } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';
import { hasOwnContext, type Message } from './message-for.js';

export interface Sending {
  beginSend: ReturnType<typeof messageOutbound>;
  hasRequired: boolean;
}

interface Sender {
  send(record: never): Promise<unknown>;
  sendBatch(batch: never): Promise<unknown>;
}

export interface Producer extends Sender {
  transaction?(): Promise<Sender>;
}

interface TopicMessages {
  messages?: readonly Message[];
}

export function instrumentProducer(producer: Producer, sending: Sending): void {
  instrumentSender(producer, sending);
  const transaction = producer.transaction?.bind(producer);
  if (!transaction) return;
  producer.transaction = async () => {
    const sender = await transaction();
    // Confluent's producer is its own transaction.
    if (sender !== producer) instrumentSender(sender, sending);
    return sender;
  };
}

// The methods are async, so that a missing field rejects as the client's own errors do.
function instrumentSender(sender: Sender, sending: Sending): void {
  const send = sender.send.bind(sender) as (record: unknown) => Promise<unknown>;
  const sendBatch = sender.sendBatch.bind(sender) as (batch: unknown) => Promise<unknown>;

  sender.send = async (record: TopicMessages | undefined) => send(recordCopier(sending)(record));
  sender.sendBatch = async (batch: { topicMessages?: TopicMessages[] } | undefined) => {
    if (!Array.isArray(batch?.topicMessages)) return sendBatch(batch);
    const topicMessages = batch.topicMessages.map(recordCopier(sending));
    return sendBatch(copyOf(batch, { topicMessages }));
  };
}

/**
 * Copies the records of one send, also with nothing to add: the caller may send the same objects
 * again, and Confluent's client rewrites their headers. A malformed record is the client's to refuse.
 */
function recordCopier({ beginSend, hasRequired }: Sending) {
  // The sender's context is read, and held to `required`, only if a message is to get it.
  let begun: { add: ReturnType<typeof beginSend> } | undefined;

  function copyMessage(message: Message | undefined): unknown {
    if (typeof message !== 'object' || message === null) return message;
    if (hasOwnContext(message)) {
      // The headers are judged as they are now, since the app may have changed them.
      if (hasRequired) MetadataContext.run(extractMessage(message.headers), beginSend);
      return copyOf(message);
    }
    const { add } = (begun ??= { add: beginSend() });
    return copyOf(message, add && { headers: add(message.headers) });
  }

  return (record: TopicMessages | undefined): unknown =>
    Array.isArray(record?.messages)
      ? copyOf(record, { messages: record.messages.map(copyMessage) })
      : record;
}
