// `npm run shop`: starts the shop with a local login and broker, uses it, and checks each answer.
import { startBroker } from '@ctx/testkit/broker';
import kafkajs from 'kafkajs';
import assert from 'node:assert/strict';
import type { Order } from '../orders.js';
import { startLogin } from './login.js';
import { startService } from './service.js';

const WISHES = { acme: 'anvil', globex: 'globe', initech: 'stapler' };
const show = (who: string, what: string) => console.log(`  ${who.padEnd(28)} ${what}`);

console.log(`Starting the shop on ${process.env.DATABASE_URL ? 'DATABASE_URL' : 'PGlite'}…`);
const [login, { brokers, stop: stopBroker }] = await Promise.all([startLogin(), startBroker()]);
const shop = await startService(new URL('../main.ts', import.meta.url), {
  TOKEN_ISSUER: login.issuer,
  KAFKA_BROKERS: brokers.join(),
});

async function order(tenant: string, item: string): Promise<void> {
  const response = await fetch(`${shop.url}/orders`, {
    method: 'POST',
    headers: {
      ...(await login.headersFor({ tenant })),
      'content-type': 'application/json',
      campaign: 'spring',
    },
    body: JSON.stringify({ item }),
  });
  assert.equal(response.status, 201);
  const { id } = (await response.json()) as Order;
  await shop.logged({ msg: 'order confirmed', id, 'tenant-id': tenant, campaign: 'spring' });
  show(tenant, `${item}: placed, sent through the outbox and Kafka, and confirmed`);
}

async function list(who: string, tenant: string, headers = {}): Promise<void> {
  const response = await fetch(`${shop.url}/orders`, {
    headers: { ...(await login.headersFor({ tenant })), ...headers },
  });
  const orders = (await response.json()) as Order[];
  assert.deepEqual(new Set(orders.map((one) => one.tenant)), new Set([tenant]));
  show(who, orders.map(({ item, status }) => `${item} (${status})`).join(', '));
}

async function refused(who: string, status: number, headers: Record<string, string>) {
  const response = await fetch(`${shop.url}/orders`, { headers });
  assert.equal(response.status, status);
  show(who, `${status} ${((await response.json()) as { error: string }).error}`);
}

async function sendWithoutTenant(): Promise<void> {
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
  const producer = new kafkajs.Kafka({ brokers }).producer({ createPartitioner });
  await producer.connect();
  await producer.send({ topic: 'orders', messages: [{ value: crypto.randomUUID() }] });
  await producer.disconnect();
  show('to orders.dead', `${(await shop.logged({ msg: 'message rejected' })).reason}`);
}

console.log('\nThree tenants order at once.');
await Promise.all(Object.entries(WISHES).map(([tenant, item]) => order(tenant, item)));

console.log('\nEach runs "select * from orders", with no "where".');
for (const tenant of Object.keys(WISHES)) await list(tenant, tenant);
await list("acme, with globex's header", 'acme', { 'tenant-id': 'globex' });

console.log('\nThese requests are refused.');
await refused('a header and no token', 401, { 'tenant-id': 'acme' });
await refused('a token with no tenant', 400, await login.headersFor({}));

console.log('\nA message with no tenant is rejected.');
await sendWithoutTenant();

await shop.stop();
login.stop();
await stopBroker();

console.log("\nThe shop's own log lines, shortened:");
// The Kafka client's lines are left out: it cannot read the local broker's answer to its goodbye.
for (const line of shop.lines.filter(({ kafka }) => !kafka)) {
  show(`${(line['tenant-id'] ?? '-').padEnd(8)} ${line.campaign ?? '-'}`, line.msg);
}
