import { isAxiosError } from 'axios';
import express, { type ErrorRequestHandler, type Express } from 'express';
import { fileURLToPath } from 'node:url';
import { z, ZodError } from 'zod';
import { describeIssues, orderForm } from '../order.js';
import type { Report } from '../report.js';
import type { Shop } from './shop.js';
import { FORGED_HEADERS, HOSTS } from './story.js';

const visitForm = orderForm.extend({
  campaign: z.enum(['christmas', 'summer', 'neither']),
  variant: z.string().max(80).optional(),
  forge: z.boolean().optional(),
});

/** The page, and the API through which it plays customer and back office. */
export function pageServer(shop: Shop): Express {
  const app = express().disable('x-powered-by');
  app.use((req, res, next) => {
    res.set('content-security-policy', "default-src 'self'; img-src data:");
    // Another site cannot send JSON without asking first.
    if (req.method === 'POST' && !req.is('json')) res.status(415).send('Send JSON.');
    else next();
  });
  app.use(express.static(fileURLToPath(new URL('page', import.meta.url))), express.json());

  app.get('/shop', (req, res) => res.redirect(shop.url + req.url));

  app.get('/api/reports', (_req, res) => {
    res.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
    res.flushHeaders();
    const send = (report: Report) => res.write(`data: ${JSON.stringify(report)}\n\n`);
    shop.reports.forEach(send);
    shop.events.on('report', send);
    res.on('close', () => shop.events.off('report', send));
  });

  app.post('/api/orders', async (req, res) => {
    const { campaign, forge, ...form } = visitForm.parse(req.body);
    const headers = forge ? FORGED_HEADERS : {};
    res.status(201).json({ id: await shop.place({ ...form, host: HOSTS[campaign], headers }) });
  });

  app.post('/api/orders/:id/approval', async (req, res) => {
    await shop.approve(req.params.id);
    res.json({});
  });

  app.post('/api/restart', async (_req, res) => {
    await shop.restartOrders();
    res.json({ pid: (await shop.pids()).orders });
  });

  app.get('/emails/:id', (req, res) => {
    const { id } = req.params;
    if (!shop.reports.some(({ orderId, hop }) => orderId === id && hop === 'mailer')) {
      return void res.status(404).send('There is no such email.');
    }
    res.set('content-security-policy', "sandbox; default-src 'none'; style-src 'unsafe-inline'");
    res.sendFile(shop.emailFile(id), { dotfiles: 'allow' });
  });

  return app.use(explain);
}

const explain: ErrorRequestHandler = (error: Error & { status?: number }, _req, res, _next) => {
  res.type('text');
  if (error instanceof ZodError) res.status(400).send(describeIssues(error));
  else if (isAxiosError(error))
    res.status(error.status ?? 502).send(error.response?.data ?? error.message);
  else res.status(error.status ?? 500).send(error.message);
};
