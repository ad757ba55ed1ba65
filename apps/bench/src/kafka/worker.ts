import { startBroker } from '@ctx/testkit/broker';
import type { ConsumerRunConfig, EachMessagePayload, Kafka, ProducerRecord } from 'kafkajs';
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { cpuTime, serve } from '../contender.js';
import { fieldsIn, fieldsOf, headersFor } from '../inputs.js';
import { LIBRARIES, type Library } from '../libraries.js';

const BATCH = 1000;
const BATCHES = 40;
const [side, name = ''] = process.argv.slice(2);
const require = createRequire(import.meta.url);
// The same loops around kafkajs alone. Their time is taken off the others'.
const isPlain = name === 'plain';
const PLAIN: Library = { enter: (_headers, fn) => fn(), read: () => undefined, inject: () => ({}) };
const library = isPlain ? PLAIN : await LIBRARIES[name]?.();
assert(library);

// A tap between the contender and kafkajs. A batch first goes through it and a real broker; for the
// timing it is shut, as kafkajs's own work would drown the contender's.
const tap = {
  open: true,
  sent: undefined as ProducerRecord | undefined,
  config: {} as ConsumerRunConfig,
};
const { prototype } = require('kafkajs/src/index.js') as typeof Kafka;
const { producer: newProducer, consumer: newConsumer } = prototype;
prototype.producer = function (...args) {
  const real = newProducer.apply(this, args);
  const { send } = real;
  real.send = async (record) => ((tap.sent = record), tap.open ? send(record) : []);
  return real;
};
prototype.consumer = function (...args) {
  const real = newConsumer.apply(this, args);
  const { run } = real;
  real.run = (config = {}) => run((tap.config = config));
  return real;
};

if (name === 'OpenTelemetry') {
  const { KafkaJsInstrumentation } = await import('@opentelemetry/instrumentation-kafkajs');
  new KafkaJsInstrumentation().enable();
}
const kafkajs = require('kafkajs') as typeof import('kafkajs');
const broker = await startBroker();
const kafka = new kafkajs.Kafka({ brokers: broker.brokers, logLevel: kafkajs.logLevel.NOTHING });
if (name === 'ctx') (await import('@ctx/kafkajs')).withMetadataContext(kafka);

const topic = randomUUID();
const producer = kafka.producer();
const consumer = kafka.consumer({ groupId: topic, maxWaitTimeInMs: 50 });
const batch = () => ({ topic, messages: Array.from({ length: BATCH }, () => ({ value: 'x' })) });

const payloads: EachMessagePayload[] = [];
let tenant: string | undefined;
await producer.connect();
await library.enter(headersFor(name, 1), () => producer.send(batch()));
await consumer.subscribe({ topic, fromBeginning: true });
await new Promise<void>((resolve, reject) => {
  consumer
    .run({
      async eachMessage(payload) {
        tenant = library.read();
        if (!tap.open) return;
        if (!isPlain) assert.deepEqual(fieldsIn(library.inject()), fieldsOf(1));
        if (payloads.push(payload) === BATCH) resolve();
      },
    })
    .catch(reject);
  consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error));
});
await Promise.all([producer.disconnect(), consumer.disconnect()]);
await broker.stop();
tap.open = false;

async function produce(): Promise<void> {
  const batches = Array.from({ length: BATCHES }, batch);
  start = cpuTime();
  for (const [n, one] of batches.entries()) {
    await library?.enter(headersFor(name, n), () => producer.send(one));
  }
  assert(isPlain || tap.sent?.messages.at(-1)?.headers);
}

/** What a send costs by itself, which a batch spreads over its messages. */
async function produceSingly(): Promise<void> {
  start = cpuTime();
  for (let n = 0; n < BATCHES; n++) {
    await library?.enter(headersFor(name, n), async () => {
      for (let sent = 0; sent < BATCH; sent++)
        await producer.send({ topic, messages: [{ value: 'x', headers: { type: 'order' } }] });
    });
  }
  assert(isPlain || Object.keys(tap.sent?.messages[0]?.headers ?? {}).length > 1);
}

async function consume(): Promise<void> {
  start = cpuTime();
  for (let n = 0; n < BATCHES; n++)
    for (const payload of payloads) await tap.config.eachMessage?.(payload);
  assert(isPlain || tenant === 'tenant-1');
}

let start = 0;
serve(0, async () => {
  await (side === 'consume' ? consume() : side === 'single' ? produceSingly() : produce());
  return (1000 * (cpuTime() - start)) / (BATCHES * BATCH);
});
