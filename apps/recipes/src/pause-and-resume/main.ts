import { MetadataContext } from '@ctx/core';
import { PGlite } from '@electric-sql/pglite';
import { pause, resume, SCHEMA } from './approvals.js';

const show = (step: string) => console.log(step, JSON.stringify(MetadataContext.current()));

const db = await PGlite.create();
await db.exec(SCHEMA);

await MetadataContext.run({ 'tenant-id': 'Köln', processes: ['p1', 'p2'] }, pause, db, 'o1');
await MetadataContext.run({}, pause, db, 'o2');

await MetadataContext.run({ 'tenant-id': 'back-office' }, async () => {
  await resume(db, 'o1', () => show('o1 resumes with'));
  await resume(db, 'o2', () => show('o2 resumes with'));
  show('the approver still has');
});
await db.close();
