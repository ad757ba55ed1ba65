import { MetadataContext, MissingMetadataError } from '@ctx/core';
import { openDatabase } from '@ctx/shop/database';
import { missingServer, startPostgres } from '@ctx/testkit/debian-server';
import { PrismaPg } from '@prisma/adapter-pg';
import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { DataSource } from 'typeorm';
import { PrismaClient } from '../prisma/generated/client.js';
import { ordersOf, wrongOrdersOf } from '../prisma/lazy-query.js';
import { asTenant as prismaAsTenant, tenantClient } from '../prisma/tenant-client.js';
import { asTenant as typeormAsTenant } from '../typeorm/as-tenant.js';
import { Order } from '../typeorm/order.js';

const missing = missingServer('postgres', 'postgresql');
if (missing) throw new Error(missing);
const { url, stop } = await startPostgres();
await (await openDatabase(url)).close();

// Fewer connections than tenants, so that each connection serves several.
const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: url, max: 2 }) });
const db = tenantClient(prisma);
const source = new DataSource({ type: 'postgres', url, poolSize: 2, entities: [Order] });
await source.initialize();
after(() => Promise.all([prisma.$disconnect(), source.destroy()]).then(stop));

const as = <Result>(tenant: string, work: () => Result) =>
  MetadataContext.resume({ 'tenant-id': tenant }, work);
const rowsOf = (orders: Order[]) => orders.map(({ tenant, item }) => [tenant, item]);

interface Store {
  add(item: string): Promise<unknown>;
  list(): Promise<Order[]>;
}

function keepsTenantsApart(prefix: string, { add, list }: Store): void {
  it("shows each of eight concurrent tenants its own rows, with no 'where'", async () => {
    const tenants = [...'abcdefg', "'; --"].map((name) => `${prefix}-${name}`);
    await Promise.all(tenants.map((tenant) => as(tenant, () => add(`for ${tenant}`))));
    const lists = await Promise.all(tenants.map((tenant) => as(tenant, list)));
    assert.deepEqual(
      lists.map(rowsOf),
      tenants.map((tenant) => [[tenant, `for ${tenant}`]]),
    );
  });

  it('runs no query without a tenant', () =>
    assert.rejects(async () => list(), MissingMetadataError));
}

function rollsBack(tenant: string, addAndFail: () => Promise<unknown>): void {
  it('rolls back when the work fails', async () => {
    await assert.rejects(as(tenant, addAndFail), /declined/);
    assert.deepEqual(await ordersOf(db, tenant), []);
  });
}

describe("Prisma's tenantClient", () => {
  keepsTenantsApart('client', {
    add: (item) => db.order.create({ data: { item } }),
    list: () => db.order.findMany(),
  });

  it('binds raw queries, and the findUnique calls that Prisma would batch', async () => {
    const { id } = await as('owner', () => db.order.create({ data: { item: 'anvil' } }));
    const find = () => db.order.findUnique({ where: { id } });
    const found = await Promise.all([as('owner', find), as('stranger', find)]);
    assert.deepEqual([found[0]?.item, found[1]], ['anvil', null]);
    assert.deepEqual(await as('stranger', () => db.$queryRaw`select * from orders`), []);
  });

  it("refuses to write another tenant's row", () =>
    assert.rejects(
      as('stranger', () => db.order.create({ data: { tenant: 'owner', item: 'anvil' } })),
      /row-level security/,
    ));

  it('runs a query that run returns as whoever awaits it, and one from resume as stored', async () => {
    for (const tenant of ['stored', 'caller']) {
      await as(tenant, () => db.order.create({ data: { item: 'anvil' } }));
    }
    await as('caller', async () => {
      assert.deepEqual(rowsOf(await wrongOrdersOf(db, 'stored')), [['caller', 'anvil']]);
      assert.deepEqual(rowsOf(await ordersOf(db, 'stored')), [['stored', 'anvil']]);
    });
  });

  it('runs a query from a bound callback as its tenant only if the callback is async', async () => {
    await as('binder', () => db.order.create({ data: { item: 'anvil' } }));
    const [lazy, awaited] = await as(
      'binder',
      () =>
        [
          MetadataContext.transferMetadataContext(() => db.order.findMany()),
          MetadataContext.transferMetadataContext(async () => await db.order.findMany()),
        ] as const,
    );
    assert.deepEqual(await as('stranger', lazy), []);
    assert.deepEqual(rowsOf(await as('stranger', awaited)), [['binder', 'anvil']]);
  });
});

describe("Prisma's asTenant", () => {
  keepsTenantsApart('transaction', {
    add: (item) => prismaAsTenant(prisma, (tx) => tx.order.create({ data: { item } })),
    list: () => prismaAsTenant(prisma, (tx) => tx.order.findMany()),
  });
  rollsBack('prisma-declined', () =>
    prismaAsTenant(prisma, async (tx) => {
      await tx.order.create({ data: { item: 'anvil' } });
      throw new Error('The card was declined.');
    }),
  );
});

describe("TypeORM's asTenant", () => {
  keepsTenantsApart('typeorm', {
    add: (item) => typeormAsTenant(source, (manager) => manager.insert(Order, { item })),
    list: () => typeormAsTenant(source, (manager) => manager.find(Order)),
  });
  rollsBack('typeorm-declined', () =>
    typeormAsTenant(source, async (manager) => {
      await manager.insert(Order, { item: 'anvil' });
      throw new Error('The card was declined.');
    }),
  );
});
