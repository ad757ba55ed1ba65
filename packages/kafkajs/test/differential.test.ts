import { MetadataContext } from '@ctx/core';
import { withMetadataContext } from '@ctx/kafkajs';
import { describeDifferential, uniqueName, useKafka } from '@ctx/testkit';
import kafkajs from 'kafkajs';
import { onTestFinished } from 'vitest';

const kafka = useKafka();
const { CompressionTypes, Partitioners } = kafkajs;

// Some messages quote the topic, or a message with its headers.
const failure = ({ name, message }) => [
  name,
  message.replace(/test-[\da-f-]+|"headers":\{"tenant-id":"A"\}/g, ''),
];
const plain = ({ key, value, offset, headers: { 'tenant-id': _, ...headers } }) => ({
  key,
  value,
  offset,
  headers,
});

async function connected(client) {
  onTestFinished(() => client.disconnect());
  await client.connect();
  return client;
}

function subject(adapted) {
  const client = adapted ? withMetadataContext(kafka.client()) : kafka.client();
  const topic = uniqueName();
  const producer = (config) => connected(client.producer(config));
  async function consumer(config) {
    const made = client.consumer({ groupId: uniqueName(), maxWaitTimeInMs: 50, ...config });
    await (await connected(made)).subscribe({ topic, fromBeginning: true });
    return made;
  }
  /** Runs a consumer until its handler calls `done`. */
  const consume = async (configOf, config) => {
    const made = await consumer(config);
    return new Promise((done, fail) => made.run(configOf(done, made)).catch(fail));
  };
  const fill = (...values) =>
    kafka.produce(
      topic,
      values.map((value) => ({ value })),
    );
  return { client, topic, producer, consume, fill };
}

class Order {
  #id = 'order-1';
  value = 'paid';
  partition = 0;
  get key() {
    return this.#id;
  }
}

const programs = {
  async 'every kind of message and send, read back'({ topic, producer, consume }, note) {
    const sender = await producer({ allowAutoTopicCreation: true });
    const at = (message) => Object.freeze({ partition: 0, ...message });
    const messages = Object.freeze([
      at({ key: 'k', value: 'text' }),
      at({ key: Buffer.from([0, 255]), value: Buffer.from([1, 254]) }),
      at({ key: 'tombstone', value: null }),
      at({ value: '', timestamp: '1700000000000' }),
      at({ value: 'h', headers: Object.freeze({ a: '1', b: Buffer.from('2'), c: ['3', '4'] }) }),
      at({ value: 'h', headers: undefined }),
    ]);
    for (const send of [
      () => sender.send({ topic, messages }),
      () => sender.send({ topic, messages, compression: CompressionTypes.GZIP, timeout: 9000 }),
      () =>
        sender.sendBatch({
          topicMessages: [
            { topic, messages },
            { topic, messages },
          ],
        }),
      () => sender.send({ topic, messages: [] }),
    ]) {
      note((await send()).map(({ topicName, ...rest }) => [topicName === topic, rest.baseOffset]));
    }
    await consume((done) => ({
      async eachMessage({ message, partition, ...rest }) {
        note(partition, plain(message), Object.keys(rest), this.constructor.name);
        if (message.offset === '23') done();
      },
    }));
  },

  async 'malformed sends'({ topic, producer, client }, note) {
    const sender = await producer();
    const records = [undefined, null, {}, { topic }, { messages: [] }, { topic, messages: 'x' }];
    for (const messages of [[{}], [null], ['text'], [{ value: 1 }]])
      records.push({ topic, messages });
    for (const record of records) {
      note(await sender.send(record).catch(failure));
      note(await sender.sendBatch({ topicMessages: [record] }).catch(failure));
    }
    for (const batch of [undefined, {}]) note(await sender.sendBatch(batch).catch(failure));
    note(
      await client
        .producer()
        .send({ topic, messages: [{ value: 'x' }] })
        .catch(failure),
    );
    note(await sender.transaction().catch(failure));
  },

  async "a partitioner, and a message that is a class's"({ topic, producer }, note) {
    const createPartitioner = () => (args) => {
      note(args.message.key, args.message.value, args.message instanceof Order);
      return Partitioners.LegacyPartitioner()(args);
    };
    const { send } = await producer({ createPartitioner });
    note((await send({ topic, messages: [new Order()], acks: 1 })).length);
    note(await send({ topic, messages: [{ key: 'k', value: 'v' }], acks: 0 }));
  },

  async transactions({ topic, producer }, note) {
    const sender = await producer({ transactionalId: uniqueName() });
    for (const end of ['commit', 'abort']) {
      const transaction = await sender.transaction();
      note(Object.keys(transaction), transaction.isActive());
      note(await sender.transaction().catch(failure));
      note((await transaction.send({ topic, messages: [{ value: end }] })).length);
      note(await transaction[end](), transaction.isActive());
      note(await transaction.send({ topic, messages: [] }).catch(failure));
    }
  },

  async 'events, their removal, and loggers'({ client }, note) {
    for (const one of [client.producer(), client.admin(), client.consumer({ groupId: 'g' })]) {
      note(Object.keys(one), Object.keys(one.logger()));
      const remove = one.on(one.events.CONNECT, (event) => note(event.type, event.payload));
      one.on(one.events.DISCONNECT, async (event) => {
        note(event.type);
        throw new Error('kafkajs logs this.');
      });
      try {
        one.on('unknown', () => {});
      } catch (error) {
        note(failure(error));
      }
      for (let round = 0; round < 2; round++) {
        await one.connect();
        await one.disconnect();
        remove();
      }
    }
  },

  async 'a batch that resolves and commits by hand'({ consume, fill }, note) {
    await fill('a', 'b', 'c');
    await consume((done, consumer) => ({
      autoCommit: false,
      eachBatchAutoResolve: false,
      async eachBatch({ batch, resolveOffset, heartbeat, isRunning, isStale, ...rest }) {
        note(Object.keys(rest), isRunning(), isStale(), batch.messages.map(plain));
        resolveOffset(batch.lastOffset());
        await heartbeat();
        note(await consumer.commitOffsets([{ topic: batch.topic, partition: 0, offset: '3' }]));
        done();
      },
    }));
  },

  async 'a handler that fails once, pauses and seeks'({ consume, fill, topic }, note) {
    await fill('fail', 'pause', 'seek', 'skipped', 'end');
    let failed = false;
    const eachMessage =
      (done, consumer) =>
      async ({ message, pause }) => {
        const value = String(message.value);
        note(value);
        if (value === 'fail' && !failed) throw ((failed = true), new Error('It failed.'));
        if (value === 'pause') pause()();
        if (value === 'seek') consumer.seek({ topic, partition: 0, offset: '4' });
        if (value === 'end') done();
      };
    await consume((...args) => ({ eachMessage: eachMessage(...args) }), {
      retry: { initialRetryTime: 10 },
    });
  },
};

describeDifferential({
  name: 'kafkajs',
  subject,
  programs: Object.fromEntries(
    Object.entries(programs).map(([name, program]) => [
      name,
      (...args) => MetadataContext.run({ 'tenant-id': 'A' }, program, ...args),
    ]),
  ),
});
