import { runWithMessage, withMetadataContext } from '@ctx/amqplib';
import { MetadataContext, PropagatedContext } from '@ctx/core';
import {
  describeDifferential,
  describeMessages,
  missingServer,
  seen,
  startRabbitMq,
  uniqueName,
  useFields,
  type MessageBroker,
} from '@ctx/testkit';
import manager from 'amqp-connection-manager';
import { connect, type Channel, type ConsumeMessage } from 'amqplib';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { BODY, nextMessages, PROGRAMS, temporaryQueue } from './programs.js';

const callbackApi = createRequire(import.meta.url)('amqplib/callback_api');

const as = <Result>(tenant: string, fn: () => Result) =>
  MetadataContext.run({ 'tenant-id': tenant }, fn);
const tenant = () => MetadataContext.current().firstValue('tenant-id');

describe('withMetadataContext', () => {
  useFields();

  it.each([undefined, Promise.resolve(), {}])('says what it takes, given %o', (wrong) => {
    expect(() => withMetadataContext(wrong as never)).toThrow(/await connect\(url\)/);
  });

  it("lets amqplib read options from a class's private fields", () => {
    class Options {
      #persistent = true;
      get persistent() {
        return this.#persistent;
      }
    }
    const channel = withMetadataContext({
      consume() {},
      publish: (_exchange, _key, _body, { persistent, headers }) => ({ persistent, headers }),
    });
    const sent = as('A', () => channel.publish('', 'queue', BODY, new Options()));
    expect(sent).toEqual({ persistent: true, headers: { 'tenant-id': 'A' } });
  });

  it('refuses an unknown option', () => {
    const options = { destinations: [] } as never;
    expect(() => withMetadataContext({ createChannel() {} }, options)).toThrow(/destinations/);
  });
});

// One file, as RabbitMQ is slow to start.
describe.skipIf(missingServer('rabbitmq-server'))('on RabbitMQ', () => {
  let broker: MessageBroker;
  beforeAll(async () => void (broker = await startRabbitMq()), 180_000);
  afterAll(() => broker.stop());

  /** Opened by another tenant's request, as a lazy connection is. */
  async function open() {
    const connection = await as('opener', () => connect(broker.url, { noDelay: true }));
    onTestFinished(() => connection.close().catch(() => {}));
    return connection;
  }

  async function openChannel() {
    const channel = await withMetadataContext(await open()).createConfirmChannel();
    return { channel, queue: await temporaryQueue(channel) };
  }

  const hear = (
    channel: Channel,
    queue: string,
    count: number,
    after = (_: ConsumeMessage) => {},
  ) => nextMessages(channel, queue, count, (message) => (after(message), tenant()));

  describeMessages({
    name: 'amqplib',
    textOf: ({ content }) => String(content),
    async open(options, handle) {
      const connection = await open();
      const plain = await connection.createChannel();
      const channel = await withMetadataContext(connection, options).createChannel();
      const queue = await temporaryQueue(channel);
      await channel.consume(
        queue,
        (message) => void handle(String(message?.content), message?.properties.headers ?? {}),
        { noAck: true },
      );
      const through = (sender: Channel) => async (text: string, headers?: object) =>
        sender.sendToQueue(queue, Buffer.from(text), headers && { headers });
      return { send: through(channel), sendPlain: through(plain), close() {} };
    },
  });

  describeDifferential({
    name: '@ctx/amqplib',
    subject: async (adapted) => (adapted ? withMetadataContext(await open()) : open()),
    programs: PROGRAMS,
  });

  describe('a channel', () => {
    useFields();

    it('carries the context through an exchange, wrapped by itself and twice', async () => {
      const channel = await (await open()).createChannel();
      expect(withMetadataContext(withMetadataContext(channel))).toBe(channel);
      const [queue, key] = [await temporaryQueue(channel), uniqueName()];
      await channel.bindQueue(queue, 'amq.direct', key);
      as('A', () => channel.publish('amq.direct', key, BODY));
      expect(await hear(channel, queue, 1)).toEqual(['A']);
    });

    it('takes options that are given again for itself alone', async () => {
      const connection = withMetadataContext(await open());
      const [one, other] = [await connection.createChannel(), await connection.createChannel()];
      withMetadataContext(withMetadataContext(one, { existing: 'REPLACE' }));
      for (const [channel, heard] of [
        [one, 'A'],
        [other, 'own'],
      ] as const) {
        const queue = await temporaryQueue(channel);
        as('A', () => channel.sendToQueue(queue, BODY, { headers: { 'tenant-id': 'own' } }));
        expect(await hear(channel, queue, 1)).toEqual([heard]);
      }
    });

    it("calls each confirmation back in its publisher's very scope", async () => {
      const { channel, queue } = await openChannel();
      const publish = async () => {
        await new Promise<void>((resolve) =>
          channel.sendToQueue(queue, BODY, {}, () => {
            MetadataContext.mergeContext({ processes: tenant() }, 'EXTEND');
            resolve();
          }),
        );
        return seen();
      };
      expect(await Promise.all([as('A', publish), as('B', publish)])).toEqual([
        { 'tenant-id': ['A'], processes: ['A'] },
        { 'tenant-id': ['B'], processes: ['B'] },
      ]);
    });

    it('redelivers a message in a fresh scope with its context', async () => {
      const { channel, queue } = await openChannel();
      as('A', () => channel.sendToQueue(queue, BODY));
      const heard = await nextMessages(channel, queue, 2, (message) => {
        const before = seen();
        MetadataContext.mergeContext({ processes: 'tried' }, 'EXTEND');
        if (!message.fields.redelivered) channel.nack(message);
        return [message.fields.redelivered, before];
      });
      expect(heard).toEqual([false, true].map((again) => [again, { 'tenant-id': ['A'] }]));
    });

    it('keeps the context of a message that is rejected or expires into another queue', async () => {
      const { channel, queue: dead } = await openChannel();
      const deadLetters = { deadLetterExchange: '', deadLetterRoutingKey: dead };
      const queue = await temporaryQueue(channel, deadLetters);
      as('A', () => channel.sendToQueue(queue, BODY));
      await hear(channel, queue, 1, (message) => as('B', () => channel.reject(message, false)));
      const unread = await temporaryQueue(channel, deadLetters);
      as('C', () => channel.sendToQueue(unread, BODY, { expiration: 0 }));
      expect((await hear(channel, dead, 2)).toSorted()).toEqual(['A', 'C']);
    });

    it('handles a message from get in its context, and leaves the caller its own', async () => {
      const { channel, queue } = await openChannel();
      as('A', () =>
        channel.sendToQueue(queue, BODY, { headers: { processes: Buffer.from('東') } }),
      );
      await channel.waitForConfirms();
      await as('poller', async () => {
        const message = await channel.get(queue);
        expect(runWithMessage(message as never, seen)).toEqual({
          'tenant-id': ['A'],
          processes: ['東'],
        });
        expect(tenant()).toBe('poller');
      });
      const none = await channel.get(queue);
      expect(() => runWithMessage(none as never, seen)).toThrow(/empty queue/);
    });

    it("fires a returned message's event in its context, and other events in none", async () => {
      const { channel } = await openChannel();
      const returned = new Promise((resolve) => channel.on('return', () => resolve(tenant())));
      as('A', () => channel.sendToQueue(uniqueName(), BODY, { mandatory: true }));
      expect(await returned).toBe('A');
      const closed = new Promise((end) =>
        channel.on('close', () => end(PropagatedContext.exists())),
      );
      await as('B', () => channel.close());
      expect(await closed).toBe(false);
    });

    it('tells a consumer of its cancellation in an empty scope', async () => {
      const { channel, queue } = await openChannel();
      const told = new Promise((resolve) => {
        void as('A', () => channel.consume(queue, (message) => resolve([message, seen()])));
      });
      await channel.deleteQueue(queue);
      expect(await told).toEqual([null, {}]);
    });
  });

  describe('required', () => {
    useFields();
    const required = ['tenant-id'];

    it('lets onRejected send a dead letter and acknowledge, so that the next message comes', async () => {
      const connection = await open();
      const plain = await connection.createChannel();
      const [queue, dead] = [await temporaryQueue(plain), await temporaryQueue(plain)];
      const channel = await withMetadataContext(connection, {
        required,
        onRejected(message, error, own) {
          own.sendToQueue(dead, Buffer.from(error.code));
          own.ack(message);
        },
      }).createChannel();
      await channel.prefetch(1);
      plain.sendToQueue(queue, BODY);
      plain.sendToQueue(queue, BODY, { headers: { 'tenant-id': 'A' } });
      expect(await hear(channel, queue, 1)).toEqual(['A']);
      expect(await nextMessages(plain, dead, 1, ({ content }) => String(content))).toEqual([
        'CTX_MISSING_METADATA',
      ]);
    });

    it('still tells a consumer of its cancellation', async () => {
      const { channel, queue } = await openChannel();
      withMetadataContext(channel, { required, onRejected() {} });
      const told = new Promise((resolve) => void channel.consume(queue, resolve));
      await channel.deleteQueue(queue);
      expect(await told).toBe(null);
    });

    it("refuses onRejected alone, which would switch off its connection's required", async () => {
      const channel = await withMetadataContext(await open(), { required }).createChannel();
      expect(() => withMetadataContext(channel, { onRejected() {} })).toThrow(/both in one call/);
    });

    it('fails in the way of each API', async () => {
      const channel = await withMetadataContext(await open(), { required }).createChannel();
      expect(() => channel.sendToQueue('queue', BODY)).toThrow(/Nothing was sent/);
      await expect(channel.consume('queue', () => {})).rejects.toThrow(/needs onRejected/);

      const connection = await promisify(callbackApi.connect)(broker.url);
      onTestFinished(() => new Promise((resolve) => connection.close(resolve)));
      withMetadataContext(connection, { required });
      const calling = await new Promise((resolve) =>
        connection.createChannel((_, made) => resolve(made)),
      );
      expect(() => calling.consume('queue', () => {})).toThrow(/needs onRejected/);

      const managed = withMetadataContext(manager.connect(broker.url), { required });
      onTestFinished(() => managed.close());
      const wrapper = managed.createChannel();
      await wrapper.waitForConnect();
      await expect(wrapper.publish('', 'queue', BODY)).rejects.toThrow(/Nothing was sent/);
      const told = await new Promise((resolve) => wrapper.sendToQueue('queue', BODY, {}, resolve));
      expect(told).toMatchObject({ code: 'CTX_MISSING_METADATA' });
    });
  });

  describe('other ways to connect', () => {
    useFields();

    it('carries the context and keeps scopes with the callback API', async () => {
      const connection = await as('opener', () => promisify(callbackApi.connect)(broker.url));
      onTestFinished(() => new Promise((resolve) => connection.close(resolve)));
      withMetadataContext(connection);
      const steps = (own: string) =>
        new Promise((resolve) => {
          const heard: unknown[] = [];
          as(own, () =>
            connection.createConfirmChannel((_, channel) => {
              heard.push(tenant());
              channel.assertQueue('', { exclusive: true }, (_, { queue }) => {
                heard.push(tenant());
                channel.sendToQueue(queue, BODY);
                channel.waitForConfirms(() => {
                  heard.push(tenant());
                  as('consumer', () => channel.consume(queue, () => resolve([...heard, tenant()])));
                });
              });
            }),
          );
        });
      expect(await Promise.all(['A', 'B'].map(steps))).toEqual([
        Array(4).fill('A'),
        Array(4).fill('B'),
      ]);
    });

    it('carries the context on a recovering connection, and on the one that its setup gets', async (test) => {
      let consumer;
      const setup = async (model) => (consumer = await withMetadataContext(model).createChannel());
      const connection = withMetadataContext(await connect(broker.url, { recovery: { setup } }));
      onTestFinished(() => connection.close());
      if (!consumer) test.skip('This version of amqplib has no recovery.');
      const [channel, queue] = [await connection.createChannel(), await temporaryQueue(consumer)];
      as('A', () => channel.sendToQueue(queue, BODY));
      expect(await hear(consumer, queue, 1)).toEqual(['A']);
    });

    it('carries the context of messages that amqp-connection-manager holds back', async () => {
      const connection = withMetadataContext(as('opener', () => manager.connect(broker.url)));
      onTestFinished(() => connection.close());
      const queue = uniqueName();
      const channel = connection.createChannel({
        setup: (inner: Channel) => inner.assertQueue(queue, { exclusive: true }),
      });
      void as('A', () => channel.sendToQueue(queue, BODY));
      void as('B', () => channel.publish('', queue, BODY));
      await channel.sendToQueue(queue, BODY);
      expect(await hear(channel as never, queue, 3)).toEqual(['A', 'B', undefined]);
    });
  });
});
