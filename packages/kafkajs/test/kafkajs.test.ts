import { MetadataContext } from '@ctx/core';
import { runWithMessage, withMetadataContext } from '@ctx/kafkajs';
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
