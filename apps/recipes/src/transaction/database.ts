import { PropagatedContext } from '@ctx/core';
import { PGlite, type Transaction } from '@electric-sql/pglite';

export const db = await PGlite.create();

// Elements are found by their class.
class OpenTransaction {
  constructor(readonly connection: Transaction) {}
}

const openTransaction = () => PropagatedContext.getOrEmpty().find(OpenTransaction);

/** Commits when `work` succeeds. Inside a transaction, it joins that one. */
export function transactional<Result>(work: () => Promise<Result>): Promise<Result> {
  if (openTransaction()) return work();
  // Read here: a pool may call back in the context of whoever released the connection.
  const context = PropagatedContext.getOrEmpty();
  return db.transaction((tx) => context.plus(new OpenTransaction(tx)).propagate(work));
}

export async function query<Row>(sql: string, parameters?: unknown[]): Promise<Row[]> {
  const connection = openTransaction()?.connection ?? db;
  return (await connection.query<Row>(sql, parameters)).rows;
}
