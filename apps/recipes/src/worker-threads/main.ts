import { MetadataContext } from '@ctx/core';
import { pool, renderInvoice } from './pool.js';

// More tasks than threads, so that each thread serves several tenants.
const invoices = await Promise.all(
  ['t1', 't2', 't3', undefined, 't1'].map((tenant, n) =>
    MetadataContext.run({ 'tenant-id': tenant }, renderInvoice, `o${n + 1}`),
  ),
);
console.log(invoices.join('\n'));
await pool.destroy();
