import type { messageOutbound } from '@ctx/core/adapter';

export type BeginSend = ReturnType<typeof messageOutbound>;
type AddContext = NonNullable<ReturnType<BeginSend>>;

interface Sender {
  send(record: never): Promise<unknown>;
  sendBatch(batch: never): Promise<unknown>;
}

export interface Producer extends Sender {
  transaction?(): Promise<Sender>;
}

interface TopicMessages {
  messages?: readonly { headers?: Record<string, unknown> }[];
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

  sender.send = (record: TopicMessages | undefined) => {
    const add = beginSend();
    return send(add ? withContext(record, add) : record);
  };
  sender.sendBatch = (batch: { topicMessages?: TopicMessages[] } | undefined) => {
    const add = beginSend();
    if (!add || !Array.isArray(batch?.topicMessages)) return sendBatch(batch);
    const topicMessages = batch.topicMessages.map((record) => withContext(record, add));
    return sendBatch({ ...batch, topicMessages });
  };
}

/** A copy: the caller may send the same objects again. A malformed record is the client's to refuse. */
function withContext(
  record: TopicMessages | undefined,
  add: AddContext,
): TopicMessages | undefined {
  if (!Array.isArray(record?.messages)) return record;
  const messages = record.messages.map(
    (message: { headers?: Record<string, unknown> } | undefined) =>
      message && { ...message, headers: add(message.headers) },
  );
  return { ...record, messages } as TopicMessages;
}
