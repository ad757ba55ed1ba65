import { MetadataContext } from '@ctx/core';
import { db, query, transactional } from './database.js';

const record = (step: string) =>
  query('insert into steps values ($1, $2)', [
    MetadataContext.current().firstValue('tenant-id'),
    step,
  ]);

const placeOrder = (isPaid: boolean) =>
  transactional(async () => {
    await record('ordered');
    await transactional(() => record('reserved'));
    if (!isPaid) throw new Error('The card was declined.');
  });

await query('create table steps (tenant text, step text)');
const outcomes = await Promise.allSettled([
  MetadataContext.run({ 'tenant-id': 't1' }, placeOrder, false),
  MetadataContext.run({ 'tenant-id': 't2' }, placeOrder, true),
]);
for (const outcome of outcomes) {
  console.log(outcome.status === 'fulfilled' ? 'committed' : `rolled back: ${outcome.reason}`);
}
console.log(JSON.stringify(await query('select * from steps order by step')));
await db.close();
