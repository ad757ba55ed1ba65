import { MetadataContext, type DetachedMetadataContext } from '@ctx/core';
import type { PGlite } from '@electric-sql/pglite';

export const SCHEMA = 'create table approvals (id text primary key, context jsonb not null)';

export async function pause(db: PGlite, id: string): Promise<void> {
  const context = JSON.stringify(MetadataContext.current());
  await db.query('insert into approvals values ($1, $2)', [id, context]);
}

export async function resume(db: PGlite, id: string, proceed: () => unknown): Promise<void> {
  const { rows } = await db.query<{ context: DetachedMetadataContext }>(
    'select context from approvals where id = $1',
    [id],
  );
  if (!rows[0]) throw new Error(`Nothing is waiting for approval under ${id}.`);
  await MetadataContext.resume(rows[0].context, proceed);
  await db.query('delete from approvals where id = $1', [id]);
}
