import { bindCallbacks, MetadataContext } from '@ctx/core';
import { checkIsolation } from '@ctx/core/testing';
import { missingServer, startPostgres } from '@ctx/testkit';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pg from 'pg';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../src/database.js';
import { Orders } from '../src/orders.js';
import { login, serveApi } from './set-up.js';

const db = await openDatabase();
afterAll(() => db.close());
const orders = new Orders(db);

/** Checks the shop with `list` in the place of its own. */
async function check(list) {
  const url = await serveApi({ list });
  return checkIsolation('tenant-id', async (tenant) =>
    fetch(url, { headers: await login.headersFor({ tenant }) }),
  );
}

const namesThisFile = {
  code: 'CTX_NOT_ISOLATED',
  message: expect.stringMatching(/planted-mistakes\.test\.ts:\d+/),
};

it('finds a shared cache, and passes once the tenant is in its key', async () => {
  const cachedBy = (keyOf, cache = new Map()) =>
    function list() {
      const key = keyOf();
      if (!cache.has(key)) cache.set(key, orders.list());
      return cache.get(key);
    };
  await expect(check(cachedBy(() => 'orders'))).rejects.toMatchObject(namesThisFile);
  await check(cachedBy(() => MetadataContext.current().requireValue('tenant-id')));
});

it('finds a limiter, and passes once it is bound', async () => {
  // PGlite answers within one turn of the event loop, so without a pause no job would ever wait.
  const limitedBy = (limit) => () => limit(() => sleep(20).then(() => orders.list()));
  await expect(check(limitedBy(pLimit(1)))).rejects.toMatchObject(namesThisFile);
  await check(limitedBy(bindCallbacks(pLimit(1))));
});

it("finds a pool's callback, and passes once the pool is bound", async (test) => {
  const missing = missingServer('postgres', 'postgresql');
  test.skip(Boolean(missing), missing);
  const server = await startPostgres();
  const pool = new pg.Pool({ connectionString: server.url, max: 2 });
  onTestFinished(() => pool.end().then(server.stop));

  const afterQueryOn = (client) => () =>
    new Promise((resolve) => client.query('select 1', () => resolve(orders.list())));
  await expect(check(afterQueryOn(pool))).rejects.toMatchObject(namesThisFile);
  await check(afterQueryOn(bindCallbacks(pool)));
});
