import { withMetadataContext } from '@ctx/axios';
import { bindCallbacks } from '@ctx/core';
import { listen, runService, setting } from '@ctx/demo/supervised';
import { metadataContext } from '@ctx/express';
import axios from 'axios';
import axiosRetry from 'axios-retry';
import express, { type ErrorRequestHandler } from 'express';
import session from 'express-session';
import { Agent } from 'node:http';
import PQueue from 'p-queue';
import { InjectedError, SESSION_SECRET, type Payload } from '../payload.js';
import { SharedConnectionStore } from './session-store.js';
import { answerMeasurements, check, record } from './witness.js';

const relay = withMetadataContext(
  axios.create({
    baseURL: setting('RELAY_URL'),
    proxy: false,
    httpAgent: new Agent({ keepAlive: true }),
  }),
);
axiosRetry(relay, {
  retries: 1,
  retryCondition: () => true,
  onRetry(_count, _error, config) {
    config.params = { retry: true };
    record('happened', 'axios retry');
  },
});

const limiter = bindCallbacks(new PQueue({ concurrency: 64 }));

const app = express();
app.use(metadataContext(), express.json());
// After the body parser, whose own events would bring the request's scope back.
app.use(
  session({
    store: new SharedConnectionStore(),
    secret: SESSION_SECRET,
    resave: false,
    saveUninitialized: false,
  }),
);

app.post('/', async (req, res) => {
  const payload = req.body as Payload;
  const fault = req.query.retry ? undefined : payload.fault;
  check('Express handler', payload);
  if (fault === 'Express handler error') throw new InjectedError(payload);
  if (fault === 'client abort') {
    res.on('close', () => {
      check('Express, after an abort', payload);
      if (!res.writableEnded) record('happened', fault);
    });
    // The client hangs up when it sees the headers.
    return res.status(202).flushHeaders();
  }
  if (limiter.pending === limiter.concurrency) record('happened', 'wait in the limiter');
  await limiter.add(() => {
    check('Express, in the limiter', payload);
    return relay.post('/', payload);
  });
  check('Express, after axios', payload);
  res.status(204).end();
});

app.use(((error: unknown, _req, res, _next) => {
  if (error instanceof InjectedError) {
    check('Express error handler', error.payload);
    record('happened', 'Express handler error');
  } else record('unexpected', `Express: ${String(error)}`);
  res.status(500).end();
}) satisfies ErrorRequestHandler);

answerMeasurements();
await runService(async () => ({ server: await listen(app) }));
