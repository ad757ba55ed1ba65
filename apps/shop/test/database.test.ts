import { MetadataContext, MissingMetadataError } from '@ctx/core';
import { withMetadataContext } from '@ctx/kafkajs';
import { missingServer, startPostgres } from '@ctx/testkit';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { asTenant } from '../src/as-tenant.js';
import { openDatabase } from '../src/database.js';
import { Orders } from '../src/orders.js';
import { sendOutbox } from '../src/outbox.js';
import { as, lines } from './set-up.js';

const missing = missingServer('postgres', 'postgresql');
let server;
beforeAll(async () => {
  if (!missing) server = await startPostgres();
});
afterAll(() => server?.stop());

async function asSuperuser(statement) {
  const client = new pg.Client(server.url);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** As a hosted PostgreSQL gives it: a user who owns a database, and is no superuser. */
async function ownerUrl() {
  await asSuperuser('create role owner login createrole');
  await asSuperuser('create database shop owner owner');
  return `postgres://owner@127.0.0.1:${server.port}/shop`;
}

function useShop(url, skip) {
  const shop = {};
  beforeAll(async () => {
    if (skip) return;
    shop.db = await openDatabase(await url());
    shop.orders = new Orders(shop.db);
    shop.query = (text) => asTenant(shop.db, (sql) => sql.query(text));
  });
  beforeEach(async (test) => {
    test.skip(Boolean(skip), skip);
    await shop.db.exec('truncate orders, outbox');
  });
  afterAll(() => shop.db?.close());
  return shop;
}

function keepsTenantsApart(shop) {
  it("shows a query with no 'where' one tenant's rows, for more tenants than connections", async () => {
    const tenants = [..."abcdefghijklmno'", "x'; drop table orders; --", 'Köln'];
    await Promise.all(tenants.map((tenant) => as(tenant, () => shop.orders.place(tenant))));
    const lists = await Promise.all(tenants.map((tenant) => as(tenant, () => shop.orders.list())));
    expect(lists).toMatchObject(tenants.map((tenant) => [{ tenant, item: tenant }]));
  });

  it("lets no tenant write, take over or confirm another's order, or read the outbox", async () => {
    const { id } = await as('acme', () => shop.orders.place('anvil'));
    await as('globex', async () => {
      await shop.orders.place('globe');
      const forge = "insert into orders (tenant, item) values ('acme', 'x')";
      await expect(shop.query(forge)).rejects.toThrow(/row-level security/);
      await expect(shop.query("update orders set tenant = 'acme'")).rejects.toThrow(/row-level/);
      await expect(shop.query('select * from outbox')).rejects.toThrow(/permission denied/);
      expect(await shop.orders.confirm(id)).toBe(false);
    });
    expect(await as('acme', () => shop.orders.list())).toMatchObject([{ id, status: 'placed' }]);
  });

  it('runs no query without exactly one tenant', async () => {
    await expect(shop.orders.list()).rejects.toThrow(MissingMetadataError);
    await expect(as(['a', 'b'], () => shop.orders.list())).rejects.toThrow(MissingMetadataError);
  });

  it("leaves neither the tenant nor the role to the connection's next user", async () => {
    await as('acme', () => shop.orders.list());
    const { rows } = await shop.db.transaction((sql) =>
      sql.query(
        "select current_user = session_user as own, current_setting('app.tenant') as tenant",
      ),
    );
    expect(rows).toEqual([{ own: true, tenant: '' }]);
  });

  it('rolls back when the work fails', async () => {
    const addAndFail = async (sql) => {
      await sql.query("insert into orders (item) values ('anvil')");
      throw new Error('The card was declined.');
    };
    await expect(as('acme', () => asTenant(shop.db, addAndFail))).rejects.toThrow(/declined/);
    expect(await as('acme', () => shop.orders.list())).toEqual([]);
  });

  it("sends many tenants' outbox rows in one batch, each as its own tenant, until that succeeds", async () => {
    const sale = { 'tenant-id': 'acme', campaign: 'spring' };
    const first = await MetadataContext.resume(sale, () => shop.orders.place('anvil'));
    const second = await as('globex', () => shop.orders.place('globe'));
    const down = { send: () => Promise.reject(new Error('Kafka is down.')) };
    await expect(sendOutbox(shop.db, down)).rejects.toThrow('Kafka is down.');

    const batches = [];
    const send = async ({ messages }) => batches.push(messages);
    const producer = withMetadataContext({ send, sendBatch: send }, { required: ['tenant-id'] });
    const caller = { 'tenant-id': 'caller', campaign: 'autumn' };
    await MetadataContext.resume(caller, () => sendOutbox(shop.db, producer));
    await sendOutbox(shop.db, producer);
    const shown = ({ value, headers }) => [value, Object.entries(headers).join(' ')];
    expect(batches.map((batch) => batch.map(shown))).toEqual([
      [
        [first.id, 'tenant-id,acme campaign,spring'],
        [second.id, 'tenant-id,globex'],
      ],
    ]);
  });
}

describe('on PGlite', () => keepsTenantsApart(useShop(() => undefined)));

describe("on PostgreSQL, as the database's owner", () => {
  const shop = useShop(ownerUrl, missing);
  keepsTenantsApart(shop);

  it('shows no order to a query that forgets asTenant', async () => {
    await as('acme', () => shop.orders.place('anvil'));
    const { rows } = await shop.db.transaction((sql) => sql.query('select * from orders'));
    expect(rows).toEqual([]);
  });
});

describe('on PostgreSQL, as a superuser', () => {
  const shop = useShop(() => server.url, missing);
  keepsTenantsApart(shop);

  it('keeps its orders over a restart', async () => {
    await as('acme', () => shop.orders.place('anvil'));
    const again = await openDatabase(server.url);
    const orders = await as('acme', () => new Orders(again).list()).finally(again.close);
    expect(orders).toMatchObject([{ item: 'anvil' }]);
  });

  it("outlives lost connections, and logs them as no tenant's", async () => {
    await Promise.all(['a', 'b', 'c'].map((tenant) => as(tenant, () => shop.orders.list())));
    const { rows } = await shop.db.transaction(async (sql) => {
      const others = await sql.query(`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()`);
      await expect.poll(() => lines.length).toBeGreaterThanOrEqual(others.rows.length);
      return others;
    });
    expect(rows.length).toBeGreaterThanOrEqual(2);
    const endOwn = (sql) => sql.query('select pg_terminate_backend(pg_backend_pid())');
    await expect(as('a', () => shop.db.transaction(endOwn))).rejects.toThrow(/terminating/);
    expect(await as('a', () => shop.orders.list())).toEqual([]);
    expect(lines.filter((line) => 'tenant-id' in line)).toEqual([]);
  });
});
