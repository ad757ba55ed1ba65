import { configure } from '@ctx/core';
import { checkIsolation } from '@ctx/core/testing';
import { startLogin } from '@ctx/shop/tour/login';
import { Test } from '@nestjs/testing';
import { afterAll, test, vi } from 'vitest';
import { OrdersModule } from '../src/nest-shop/orders.module.js';
import { TenantModule } from '../src/nest-shop/tenant.module.js';

configure({ fields: ['tenant-id', 'campaign'] });
const login = await startLogin();
vi.stubEnv('TOKEN_ISSUER', login.issuer).stubEnv('KAFKA_BROKERS', '').stubEnv('DATABASE_URL', '');
const module = await Test.createTestingModule({
  imports: [TenantModule, OrdersModule],
}).compile();
const app = module.createNestApplication();
afterAll(() => app.close().then(login.stop));
await app.listen(0, '127.0.0.1');
const url = `${await app.getUrl()}/orders`;

test('tenants stay apart', async () => {
  await checkIsolation('tenant-id', async (tenant) => {
    const headers = { ...(await login.headersFor({ tenant })), 'content-type': 'application/json' };
    await fetch(url, { method: 'POST', headers, body: '{"item":"anvil"}' });
    return fetch(url, { headers });
  });
});
