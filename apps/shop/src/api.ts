import express, { type ErrorRequestHandler, type Express } from 'express';
import { pinoHttp } from 'pino-http';
import { log } from './log.js';
import { orderForm, type Orders } from './orders.js';
import { signIn } from './sign-in.js';
import type { Verify } from './token.js';

export function createApi(verify: Verify, orders: Orders): Express {
  const app = express();
  app.get('/health', (_req, res) => void res.send('ok'));

  app.use(signIn(verify), pinoHttp({ logger: log }), express.json());
  app.get('/orders', async (_req, res) => void res.json(await orders.list()));
  app.post('/orders', async (req, res) => {
    const form = orderForm.safeParse(req.body);
    if (form.success) res.status(201).json(await orders.place(form.data.item));
    else res.status(400).json({ error: 'Send JSON with an item of 1 to 80 characters.' });
  });
  return app.use(answerError);
}

// A refusal has `expose` and `status`, as the errors of Express's own middleware do.
const answerError: ErrorRequestHandler = (error, _req, res, _next) => {
  if (error.expose) log.warn({ reason: error.message }, 'request refused');
  else log.error(error, 'request failed');
  if (error.expose) res.status(error.status).json({ error: error.message });
  else res.status(500).json({ error: 'The request failed.' });
};
