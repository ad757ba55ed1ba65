import { configure, MetadataContext } from '@ctx/core';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { serve } from '../serve.js';
import { useMetadataContext, type Env } from './adapter.js';

configure({ fields: ['tenant-id', 'role'] });

const app = new Hono<Env>();
useMetadataContext(app, { trust: ['tenant-id'] });
app.get('/', (c) =>
  c.json({ context: MetadataContext.current(), roleHeader: c.req.header('role') ?? null }),
);

await serve(getRequestListener(app.fetch), async (url) => {
  const response = await fetch(url, { headers: { 'tenant-id': 't1', role: 'admin' } });
  console.log(await response.text());
});
