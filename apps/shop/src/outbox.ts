import { MetadataContext, type DetachedMetadataContext } from '@ctx/core';
import { messageFor } from '@ctx/kafkajs';
import type { Producer } from 'kafkajs';
import type { Database, Sql } from './database.js';

type Row = { id: string; order_id: string; context: DetachedMetadataContext };

export async function addToOutbox(sql: Sql, orderId: string): Promise<void> {
  const context = JSON.stringify(MetadataContext.current());
  await sql.query('insert into outbox (order_id, context) values ($1, $2)', [orderId, context]);
}

/** Sends all tenants' waiting rows in one batch. If that fails, they stay for the next call. */
export function sendOutbox(db: Database, producer: Producer): Promise<void> {
  return db.transaction(async (sql) => {
    const { rows } = await sql.query<Row>(
      'select * from outbox order by id limit 500 for update skip locked',
    );
    if (rows.length === 0) return;
    const messages = rows.map((row) => messageFor(row.context, { value: row.order_id }));
    await producer.send({ topic: 'orders', messages });
    await sql.query('delete from outbox where id = any($1)', [rows.map((row) => row.id)]);
  });
}
