import { MetadataContext } from '@ctx/core';
import type { Database, Sql } from './database.js';

/** Runs `work` in a transaction that can see and write only the current tenant's rows. */
export async function asTenant<Result>(db: Database, work: (sql: Sql) => Promise<Result>) {
  const tenant = MetadataContext.current().requireValue('tenant-id');
  return db.transaction(async (sql) => {
    // Both settings end with the transaction, so the connection's next user inherits neither.
    await sql.query('set local role shop_tenant');
    await sql.query("select set_config('app.tenant', $1, true)", [tenant]);
    return work(sql);
  });
}
