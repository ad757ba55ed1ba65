import type { DetachedMetadataContext } from '@ctx/core';
import sqlite from 'node-sqlite3-wasm';
import type { Order } from '../order.js';

export interface StoredOrder {
  order: Order;
  context: DetachedMetadataContext;
  approved: boolean;
}

/** Orders in an SQLite file, each with the context that it was placed in. */
export class OrderStore {
  readonly #db: sqlite.Database;

  constructor(file: string) {
    this.#db = new sqlite.Database(file);
    this.#db.exec(`CREATE TABLE IF NOT EXISTS orders (
      id TEXT PRIMARY KEY, customer TEXT NOT NULL, note TEXT NOT NULL,
      context TEXT NOT NULL, approved INTEGER NOT NULL DEFAULT 0
    )`);
  }

  /** Adding an order again, as a retry does, changes nothing. */
  add({ id, customer, note }: Order, context: DetachedMetadataContext): void {
    this.#db.run('INSERT OR IGNORE INTO orders (id, customer, note, context) VALUES (?, ?, ?, ?)', [
      id,
      customer,
      note,
      JSON.stringify(context),
    ]);
  }

  find(id: string): StoredOrder | undefined {
    const row = this.#db.get('SELECT * FROM orders WHERE id = ?', id);
    if (!row) return undefined;
    return {
      order: { id, customer: String(row.customer), note: String(row.note) },
      context: JSON.parse(String(row.context)) as DetachedMetadataContext,
      approved: row.approved === 1,
    };
  }

  markApproved(id: string): void {
    this.#db.run('UPDATE orders SET approved = 1 WHERE id = ?', id);
  }

  close(): void {
    this.#db.close();
  }
}
