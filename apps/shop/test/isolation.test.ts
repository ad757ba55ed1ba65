import { checkIsolation } from '@ctx/core/testing';
import { test } from 'vitest';
import { openDatabase } from '../src/database.js';
import { Orders } from '../src/orders.js';
import { login, serveApi } from './set-up.js';

const orders = new Orders(await openDatabase());

test('tenants stay apart', async () => {
  const url = await serveApi(orders);

  await checkIsolation('tenant-id', async (tenant) => {
    const headers = { ...(await login.headersFor({ tenant })), 'content-type': 'application/json' };
    await fetch(url, { method: 'POST', headers, body: '{"item":"anvil"}' });
    return fetch(url, { headers });
  });
});
