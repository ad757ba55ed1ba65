import { MetadataContext } from '@ctx/core';
import { FIELDS, uniqueName, type Program } from '@ctx/testkit';
import type { Channel, ChannelModel, ConsumeMessage, Message, Options } from 'amqplib';
import { once } from 'node:events';

export const BODY = Buffer.from('body');

export async function temporaryQueue(channel: Channel, options?: Options.AssertQueue) {
  return (await channel.assertQueue('', { exclusive: true, ...options })).queue;
}

/** Consumes until `count` messages have come, and gives what `look` made of each. */
export function nextMessages<Seen>(
  channel: Channel,
  queue: string,
  count: number,
  look: (message: ConsumeMessage) => Seen,
): Promise<Seen[]> {
  const all: Seen[] = [];
  return new Promise((resolve, reject) => {
    const onMessage = (message: ConsumeMessage | null) =>
      message && all.push(look(message)) === count && resolve(all);
    channel.consume(queue, onMessage).catch(reject);
  });
}

/** All of a message but the context, and the names that the broker makes up. */
function view({ content, fields, properties }: Message) {
  const headers = Object.entries(properties.headers ?? {}).filter(([key]) => !FIELDS.includes(key));
  return [String(content), fields.redelivered, fields.deliveryTag, { ...properties, headers }];
}

const USES: Record<string, Program<ChannelModel>> = {
  async 'publishes with every property, and leaves the options alone'(connection, note) {
    const channel = await connection.createChannel();
    const queue = await temporaryQueue(channel);
    const options = {
      headers: { text: 'x', number: 1.5, list: [1, 'a'], table: { a: true }, bytes: BODY },
      ...{ persistent: true, priority: 3, expiration: 60_000, timestamp: 1, CC: 'nobody' },
      ...{ contentType: 'text/plain', correlationId: 'c', replyTo: 'r', messageId: 'm', type: 't' },
    };
    note(channel.publish('', queue, BODY, options), channel.sendToQueue(queue, BODY), options);
    return nextMessages(channel, queue, 2, view);
  },

  async 'publishes with inherited options and headers'(connection) {
    const channel = await connection.createChannel();
    const queue = await temporaryQueue(channel);
    const defaults = Object.freeze({ appId: 'shop', headers: Object.create({ inherited: 'x' }) });
    channel.sendToQueue(queue, BODY, Object.create(defaults));
    return nextMessages(channel, queue, 1, view);
  },

  async 'confirms, with and without options'(connection, note) {
    const channel = await connection.createConfirmChannel();
    const queue = await temporaryQueue(channel);
    channel.sendToQueue(queue, BODY, undefined, (...results) => note('first', results));
    channel.publish('', queue, BODY, {}, (...results) => note('second', results));
    channel.sendToQueue(queue, BODY);
    note(await channel.waitForConfirms(), (await channel.checkQueue(queue)).messageCount);
  },

  async 'tells a publisher that a full queue refused its message'(connection) {
    const channel = await connection.createConfirmChannel();
    const full = { maxLength: 0, arguments: { 'x-overflow': 'reject-publish' } };
    const queue = await temporaryQueue(channel, full);
    return String(await new Promise((resolve) => channel.sendToQueue(queue, BODY, {}, resolve)));
  },

  async 'acknowledges, requeues and rejects under a prefetch'(connection, note) {
    const channel = await connection.createChannel();
    const queue = await temporaryQueue(channel);
    await channel.prefetch(1);
    for (const text of ['ack', 'nack', 'reject']) channel.sendToQueue(queue, Buffer.from(text));
    await nextMessages(channel, queue, 4, (message) => {
      note(view(message));
      if (String(message.content) === 'reject') channel.reject(message, false);
      else if (String(message.content) === 'ack' || message.fields.redelivered)
        channel.ack(message);
      else channel.nack(message);
    });
    return (await channel.checkQueue(queue)).messageCount;
  },

  async 'gets back what a closed channel left unacknowledged'(connection, note) {
    const [first, second] = [await connection.createChannel(), await connection.createChannel()];
    const queue = await temporaryQueue(first);
    note(await first.get(queue));
    first.sendToQueue(queue, BODY);
    await nextMessages(first, queue, 1, view);
    await first.close();
    return nextMessages(second, queue, 1, view);
  },

  async 'cancels a consumer by its tag'(connection, note) {
    const channel = await connection.createChannel();
    const queue = await temporaryQueue(channel);
    note(await channel.consume(queue, note, { consumerTag: 'mine' }), await channel.cancel('mine'));
  },

  async 'returns a message that has no queue'(connection) {
    const channel = await connection.createChannel();
    channel.sendToQueue(uniqueName(), BODY, { mandatory: true });
    return view((await once(channel, 'return'))[0]);
  },

  async 'fails on bad content, a missing queue and a closed channel'(connection, note) {
    const channel = await connection.createChannel();
    const attempt = (content: unknown) => {
      try {
        channel.sendToQueue('nowhere', content as Buffer);
      } catch (error) {
        note(String(error));
      }
    };
    channel.on('error', (error) => note('error', error.code)).on('close', () => note('close'));
    attempt('text');
    await channel.checkQueue('missing').catch((error) => note(String(error)));
    attempt(BODY);
  },

  async 'shows the same members'(connection) {
    const channel = await connection.createConfirmChannel();
    return [connection, channel].map((each) => [each.constructor.name, Object.keys(each)]);
  },
};

/** Ordinary uses of amqplib, each as a tenant. */
export const PROGRAMS = Object.fromEntries(
  Object.entries(USES).map(([name, use]): [string, Program<ChannelModel>] => [
    name,
    (...args) => MetadataContext.run({ 'tenant-id': 'A' }, use, ...args),
  ]),
);
