import { MetadataContext } from '@ctx/core';
import type { tenantClient } from './tenant-client.js';

type Client = ReturnType<typeof tenantClient>;

// Wrong: run returns the query before it has started, so it runs as whoever awaits it.
export const wrongOrdersOf = (db: Client, tenant: string) =>
  MetadataContext.run({ 'tenant-id': tenant }, () => db.order.findMany());

// Right: resume awaits the query inside the scope.
export const ordersOf = (db: Client, tenant: string) =>
  MetadataContext.resume({ 'tenant-id': tenant }, () => db.order.findMany());
