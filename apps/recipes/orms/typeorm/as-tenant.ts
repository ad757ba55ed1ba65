import { MetadataContext } from '@ctx/core';
import type { DataSource, EntityManager } from 'typeorm';

/** Runs `work` in a transaction that can see and write only the current tenant's rows. */
export async function asTenant<Result>(
  source: DataSource,
  work: (manager: EntityManager) => Promise<Result>,
): Promise<Result> {
  const tenant = MetadataContext.current().requireValue('tenant-id');
  return source.transaction(async (manager) => {
    await manager.query('set local role shop_tenant');
    await manager.query("select set_config('app.tenant', $1, true)", [tenant]);
    return work(manager);
  });
}
