import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import { deriveFrom } from '@ctx/gateway';
import axios from 'axios';
import express, { type ErrorRequestHandler } from 'express';
import { randomUUID } from 'node:crypto';
import { describeIssues, orderForm } from '../order.js';
import { listen, runService, setting } from '../processes/supervised.js';
import { report } from '../report.js';

const derive = deriveFrom([
  {
    field: 'landing-page-source',
    from: 'host',
    map: {
      'christmas.shop.example': 'christmas-special',
      'summer.shop.example': 'summer-edition',
    },
  },
  { field: 'ab-variant', from: 'query', name: 'variant' },
]);

const orders = withMetadataContext(
  axios.create({ baseURL: setting('ORDERS_URL'), proxy: false, timeout: 10_000 }),
);

const app = express();
app.use(metadataContext({ trust: false, derive }), express.json());

app.post('/orders', async (req, res) => {
  const { data, error } = orderForm.safeParse(req.body);
  if (error) return void res.status(400).type('text').send(describeIssues(error));
  const id = randomUUID();
  report({ orderId: id, hop: 'storefront', context: MetadataContext.detachedCurrent() });
  await orders.post('/orders', { ...data, id });
  res.status(201).json({ id });
});

app.use(((error: Error & { status?: number; expose?: boolean }, _req, res, _next) => {
  if (error.expose)
    return void res
      .status(error.status ?? 400)
      .type('text')
      .send(error.message);
  console.error(error.message);
  res.status(502).type('text').send('The order could not be placed. Try again.');
}) satisfies ErrorRequestHandler);

await runService(async () => ({ server: await listen(app) }));
