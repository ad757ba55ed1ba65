import { withoutContext } from '@ctx/core';
import { readFile } from 'node:fs/promises';
import pg from 'pg';
import { log } from './log.js';

export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>;
}

export interface Database {
  exec(script: string): Promise<unknown>;
  transaction<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

/** Opens the PostgreSQL at `url`, or else one in memory, and creates the tables if they are missing. */
export async function openDatabase(url?: string): Promise<Database> {
  const db = url ? connect(url) : await (await import('@electric-sql/pglite')).PGlite.create();
  const { rows } = await db.transaction((sql) =>
    sql.query("select from pg_tables where schemaname = current_schema and tablename = 'orders'"),
  );
  if (!rows.length) await db.exec(await readFile(new URL('schema.sql', import.meta.url), 'utf8'));
  return db;
}

function connect(connectionString: string): Database {
  const pool = new pg.Pool({ connectionString });
  // A connection's events run as the tenant whose request happened to open it.
  const logLoss = (error: Error) => withoutContext(() => log.warn(error.message));
  pool.on('connect', (client) => client.on('error', logLoss));
  // The pool repeats an idle connection's error, which would end the process without a listener.
  pool.on('error', () => {});

  return {
    exec: (script) => pool.query(script),
    close: () => pool.end(),
    async transaction(work) {
      const client = await pool.connect();
      try {
        await client.query('begin');
        const result = await work(client as Sql);
        await client.query('commit');
        client.release();
        return result;
      } catch (error) {
        // Closing the connection rolls back, and no later request can inherit its state.
        client.release(true);
        throw error;
      }
    },
  };
}
