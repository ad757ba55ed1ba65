import { MetadataContext } from '@ctx/core';
import { messageFor, runWithMessage, withMetadataContext } from '@ctx/kafkajs';
import { seen, uniqueName, useFields, useKafka } from '@ctx/testkit';
import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const kafka = useKafka();
useFields();

async function connect(client) {
  const producer = client.producer();
  await producer.connect();
  onTestFinished(() => producer.disconnect());
  return producer;
}

async function consume(topic, config, setUp = () => {}) {
  const consumer = withMetadataContext(kafka.client()).consumer({
    groupId: uniqueName(),
    maxWaitTimeInMs: 50,
  });
  onTestFinished(() => consumer.disconnect());
  setUp(consumer);
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run(config);
}

it("gives a batch and the consumer's events no context, and each message its own", async () => {
  const topic = uniqueName();
  await kafka.produce(
    topic,
    ['A', 'B'].map((id) => ({ value: id, headers: { 'tenant-id': id } })),
  );
  const saw = [];
  const eachBatch = async ({ batch }) => {
    saw.push(seen(), ...batch.messages.map((message) => runWithMessage(message, seen)), seen());
  };
  await MetadataContext.run({ 'tenant-id': 'starter' }, consume, topic, { eachBatch }, (consumer) =>
    consumer.on(consumer.events.END_BATCH_PROCESS, () => saw.push(seen())),
  );
  await vi.waitFor(
    () => expect(saw).toEqual([{}, { 'tenant-id': ['A'] }, { 'tenant-id': ['B'] }, {}, {}]),
    25_000,
  );
});

it("leaves a malformed call to kafkajs's own errors, and says what it takes itself", async () => {
  const producer = await connect(withMetadataContext(kafka.client()));
  await MetadataContext.run({ 'tenant-id': 'A' }, async () => {
    await expect(producer.send({ topic: 'x' })).rejects.toThrow(/Invalid messages array/);
  });
  expect(() => withMetadataContext(kafka.client().admin())).toThrow(/a producer or a consumer/);
});

it("names the member of kafkajs's logger that it relies on, if that is missing", () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const client = kafka.client();
  withMetadataContext(kafka.client());
  expect(warn).not.toHaveBeenCalled();
  delete client.logger().namespace;
  withMetadataContext(client);
  expect(warn.mock.calls).toMatchObject([
    [expect.stringContaining('"namespace"'), { code: 'CTX_MISSING_INTERNAL' }],
  ]);
});

describe('required', () => {
  const required = ['tenant-id'];

  it("refuses onRejected alone, which would switch off its Kafka's required", () => {
    const consumer = withMetadataContext(kafka.client(), { required }).consumer({ groupId: 'g' });
    expect(() => withMetadataContext(consumer, { onRejected() {} })).toThrow(/both in one call/);
  });

  it('lets onRejected send a dead letter through a producer that requires the same field', async () => {
    const [topic, value] = [uniqueName(), uniqueName()];
    await kafka.produce(topic, [{ value, headers: { processes: 'p1' } }]);
    const client = withMetadataContext(kafka.client(), {
      required,
      onRejected: ({ message }) =>
        producer.send({
          topic: kafka.outbox,
          messages: [
            { value },
            messageFor(MetadataContext.current(), { value: `${message.value}-for` }),
          ],
        }),
    });
    const producer = await connect(client);
    await kafka.produce(kafka.outbox, [{ value: 'first' }]);
    const consumer = client.consumer({ groupId: uniqueName(), maxWaitTimeInMs: 50 });
    onTestFinished(() => consumer.disconnect());
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({ eachMessage: async () => {} });
    expect(await Promise.all([value, `${value}-for`].map(kafka.headersOf))).toEqual(
      Array(2).fill({ processes: ['p1'] }),
    );
  });

  it('refuses eachBatch', async () => {
    const client = withMetadataContext(kafka.client(), { required, onRejected() {} });
    await expect(client.consumer({ groupId: 'g' }).run({ async eachBatch() {} })).rejects.toThrow(
      /cannot use eachBatch/,
    );
  });

  it('lets an empty batch pass, as from an outbox without rows', async () => {
    const producer = await connect(withMetadataContext(kafka.client(), { required }));
    expect(await producer.send({ topic: uniqueName(), messages: [] })).toEqual([]);
  });

  it('takes a function for consumers, and refuses it on a producer alone', () => {
    const options = { required: () => required };
    expect(() => withMetadataContext(kafka.client(), options).producer()).not.toThrow();
    expect(() => withMetadataContext(kafka.client().producer(), options)).toThrow(/must be a list/);
  });
});

describe('messageFor', () => {
  it('leaves the message as it is', () => {
    const message = Object.freeze({ value: 'x', headers: Object.freeze({ 'tenant-id': 'old' }) });
    expect(JSON.stringify(messageFor({ processes: ['p1', 'p2'] }, message))).toBe(
      '{"value":"x","headers":{"processes":["p1","p2"]}}',
    );
  });

  it('refuses what is no context or no message', () => {
    expect(() => messageFor('{}' as never, { value: 'x' })).toThrow(/parse JSON text/);
    expect(() => messageFor({ value: 'x' }, undefined as never)).toThrow(/and then a message/);
  });
});

describe('with kcat, an independent client', () => {
  const missing = spawnSync('kcat', ['-V']).error !== undefined;
  function kcat(test, args, input = '') {
    test.skip(missing, 'kcat is not installed; on Debian: apt-get install kcat');
    const result = promisify(execFile)('kcat', ['-b', kafka.brokers.join(), ...args]);
    result.child.stdin.end(input);
    return result;
  }

  it('writes what Java reads: one header per value, spelt as configured, wrapped once or twice', async (test) => {
    const topic = uniqueName();
    const producer = withMetadataContext(await connect(withMetadataContext(kafka.client())));
    await MetadataContext.run({ processes: ['p1', '東京'], 'ab-variant': 'neon' }, () =>
      producer.send({ topic, messages: [{ value: 'x' }] }),
    );
    const { stdout } = await kcat(test, ['-C', '-t', topic, '-c', '1', '-J']);
    expect(JSON.parse(stdout).headers).toEqual([
      'processes',
      'p1',
      'processes',
      '東京',
      'AB-Variant',
      'neon',
    ]);
  });

  it('reads what Java writes, and null headers', async (test) => {
    const topic = uniqueName();
    const headers = ['processes=p1', 'processes', 'processes=東京', 'tenant-id', 'AB-Variant=neon'];
    await kcat(test, ['-P', '-t', topic, ...headers.flatMap((header) => ['-H', header])], 'x\n');
    const eachMessage = vi.fn(seen);
    await consume(topic, { eachMessage });
    await vi.waitFor(
      () =>
        expect(eachMessage).toHaveReturnedWith({
          processes: ['p1', '東京'],
          'AB-Variant': ['neon'],
        }),
      25_000,
    );
  });
});
