import { uniqueName, useKafka } from '@ctx/testkit';
import { expect, it, onTestFinished } from 'vitest';
import { startConsumer } from '../src/consumer.js';
import { openDatabase } from '../src/database.js';
import { createKafka } from '../src/kafka.js';
import { Orders } from '../src/orders.js';
import { as } from './set-up.js';

const kafka = useKafka();

it('confirms an order only as its own tenant, and keeps each other message as a dead letter', async () => {
  const db = await openDatabase();
  const orders = new Orders(db);
  const client = createKafka(kafka.brokers);
  const producer = client.producer();
  const reader = kafka.client().consumer({ groupId: uniqueName(), maxWaitTimeInMs: 50 });
  const dead = [];
  await producer.connect();
  await reader.subscribe({ topic: 'orders.dead', fromBeginning: true });
  const [consumer] = await Promise.all([
    startConsumer(client, producer, orders),
    reader.run({ eachMessage: async ({ message }) => void dead.push(message) }),
  ]);
  onTestFinished(async () => {
    await consumer.disconnect();
    await Promise.all([reader.disconnect(), producer.disconnect(), db.close()]);
  });

  const anvil = await as('acme', () => orders.place('anvil'));
  const rope = await as('acme', () => orders.place('rope'));
  const run = uniqueName();
  const message = (name, value, tenant) => ({
    value,
    headers: { run, name, ...(tenant && { 'tenant-id': tenant }) },
  });
  await kafka.produce('orders', [
    message('no tenant', anvil.id),
    message('two tenants', anvil.id, ['acme', 'globex']),
    message('another tenant', anvil.id, 'globex'),
    message('no id', '\0', 'acme'),
    message('sound', rope.id, 'acme'),
  ]);

  const patience = { timeout: 25_000 };
  const statuses = async () =>
    Object.fromEntries((await as('acme', () => orders.list())).map((o) => [o.item, o.status]));
  await expect.poll(statuses, patience).toEqual({ anvil: 'placed', rope: 'confirmed' });
  const letters = () =>
    Object.fromEntries(
      dead
        .filter(({ headers }) => String(headers.run) === run)
        .map(({ headers, value }) => [headers.name, [String(value), String(headers.reason)]]),
    );
  await expect.poll(letters, patience).toEqual({
    'no tenant': [anvil.id, expect.stringContaining('has no value')],
    'two tenants': [anvil.id, expect.stringContaining('has 2 values')],
    'another tenant': [anvil.id, 'The tenant has no such order.'],
    'no id': ['\0', 'The tenant has no such order.'],
  });
}, 60_000);
