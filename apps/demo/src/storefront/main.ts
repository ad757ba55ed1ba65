import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import axios from 'axios';
import express, { type ErrorRequestHandler, type RequestHandler, type Response } from 'express';
import { randomUUID } from 'node:crypto';
import { describeIssues, orderForm } from '../order.js';
import { listen, runService, setting } from '../processes/supervised.js';
import { report } from '../report.js';
import { shopPage } from './pages.js';

const orders = withMetadataContext(
  axios.create({ baseURL: setting('ORDERS_URL'), proxy: false, timeout: 10_000 }),
);

function placeOrder(answer: (res: Response, id: string) => unknown): RequestHandler {
  return async (req, res) => {
    const { data, error } = orderForm.safeParse(req.body);
    if (error) return void res.status(400).type('text').send(describeIssues(error));
    const id = randomUUID();
    report({ orderId: id, hop: 'storefront', context: MetadataContext.detachedCurrent() });
    await orders.post('/orders', { ...data, id });
    answer(res, id);
  };
}

const app = express();
// The gateway in front has replaced whatever a caller claimed.
app.use(metadataContext());
app.post(
  '/orders',
  express.json(),
  placeOrder((res, id) => res.status(201).json({ id })),
);

app.get('/shop', (_req, res) => void res.send(shopPage('Welcome to the shop')));
app.get('/shop/checkout', (_req, res) => void res.send(shopPage('Checkout', true)));
app.post(
  '/shop/orders',
  express.urlencoded(),
  placeOrder((res, id) => res.redirect(303, `${process.env.PAGE_URL ?? '/shop'}#${id}`)),
);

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
