import { startLogin } from '@ctx/shop/tour/login';
import { startService } from '@ctx/shop/tour/service';
import { missingServer, startRedisBroker, uniqueName, useKafka } from '@ctx/testkit';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';

vi.setConfig({ testTimeout: 120_000, hookTimeout: 120_000 });

describe('the shop on Nest', () => {
  const missing = missingServer('redis-server');
  const kafka = useKafka();
  let login, redis, shop;

  beforeAll(async () => {
    if (missing) return;
    [login, redis] = await Promise.all([startLogin(), startRedisBroker()]);
    shop = await startService(new URL('../src/nest-shop/main.ts', import.meta.url), {
      TOKEN_ISSUER: login.issuer,
      KAFKA_BROKERS: kafka.brokers.join(),
      REDIS_URL: redis.url,
      DATABASE_URL: '',
    });
  });
  beforeEach((test) => test.skip(Boolean(missing), missing));
  afterAll(async () => {
    try {
      await shop?.stop();
    } finally {
      login?.stop();
      await redis?.stop();
    }
  });

  async function ask(claims, body, headers = {}) {
    const token = claims && (await login.headersFor(claims));
    return fetch(`${shop.url}/orders`, {
      method: body ? 'POST' : 'GET',
      headers: { ...token, 'content-type': 'application/json', 'tenant-id': 'forged', ...headers },
      body: body && JSON.stringify(body),
    });
  }

  it("takes each token's tenant through the outbox, Kafka and a job, and into the log", async () => {
    async function order(tenant) {
      const campaign = `for-${tenant}`;
      const { id } = await (await ask({ tenant }, { item: 'anvil' }, { campaign })).json();
      for (const msg of ['order placed', 'order confirmed']) {
        expect(await shop.logged({ msg, id })).toMatchObject({ 'tenant-id': tenant, campaign });
      }
      const orders = await (await ask({ tenant })).json();
      expect(orders).toEqual([{ id, tenant, item: 'anvil', status: 'confirmed' }]);
    }
    await Promise.all(['acme', 'globex', 'initech'].map(order));
  });

  it('refuses a request with no token or no tenant, except on a public route', async () => {
    const anonymous = await ask();
    expect([anonymous.status, anonymous.headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
    const { statusCode, message } = await (await ask({})).json();
    expect([statusCode, message]).toEqual([400, expect.stringContaining('"tenant-id"')]);
    expect((await ask({ tenant: 'acme' }, { item: '' })).status).toBe(400);
    expect(await (await fetch(`${shop.url}/health`)).text()).toBe('ok');
  });

  it('keeps a message with no tenant, two tenants or no order id as a dead letter', async () => {
    const run = uniqueName();
    const dead = {};
    const reader = kafka.client().consumer({ groupId: run, maxWaitTimeInMs: 50 });
    onTestFinished(() => reader.disconnect());
    await reader.subscribe({ topic: 'orders.dead', fromBeginning: true });
    await reader.run({
      async eachMessage({ message: { value, headers } }) {
        if (String(headers.run) === run) dead[value] = `${headers['tenant-id']}: ${headers.reason}`;
      },
    });
    await kafka.produce('orders', [
      { value: '{"id":1}', headers: { run, trace: '{"span":1}' } },
      { value: 'two', headers: { run, 'tenant-id': ['acme', 'globex'] } },
      { value: 'no id', headers: { run, 'tenant-id': 'acme' } },
    ]);
    await expect
      .poll(() => dead, { timeout: 25_000 })
      .toEqual({
        '{"id":1}': expect.stringMatching(/^undefined: .*has no value/),
        two: expect.stringMatching(/^acme,globex: .*has 2 values/),
        'no id': 'acme: The message is no order id.',
      });
  });
});
