import { z } from 'zod';
import { asTenant } from './as-tenant.js';
import type { Database } from './database.js';
import { log } from './log.js';
import { addToOutbox } from './outbox.js';

export const orderForm = z.object({ item: z.string().regex(/^\P{Cc}{1,80}$/u) });
export const orderId = z.uuid();
export type Order = Record<'id' | 'tenant' | 'item' | 'status', string>;

/** No query here names a tenant. The database's policy adds it. */
export class Orders {
  constructor(private readonly db: Database) {}

  async list(): Promise<Order[]> {
    return (await asTenant(this.db, (sql) => sql.query<Order>('select * from orders'))).rows;
  }

  async place(item: string): Promise<{ id: string }> {
    const id = crypto.randomUUID();
    await asTenant(this.db, async (sql) => {
      await sql.query('insert into orders (id, item) values ($1, $2)', [id, item]);
      await addToOutbox(sql, id);
    });
    log.info({ id }, 'order placed');
    return { id };
  }

  /** Gives false if the current tenant has no such order. */
  async confirm(id: string): Promise<boolean> {
    const { rows } = await asTenant(this.db, (sql) =>
      sql.query("update orders set status = 'confirmed' where id = $1 returning id", [id]),
    );
    log.info({ id }, rows.length ? 'order confirmed' : 'no such order');
    return rows.length > 0;
  }
}
