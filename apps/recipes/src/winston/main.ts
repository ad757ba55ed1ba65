import { configure, MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import express from 'express';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve } from '../serve.js';
import { logger } from './logging.js';

configure({ fields: ['tenant-id', 'user-id'] });

const app = express().use(metadataContext());
app.get('/:user', async (req, res) => {
  logger.info(`checking ${req.params.user}`);
  await sleep(10);
  MetadataContext.mergeContext({ 'user-id': req.params.user }, 'REPLACE');
  logger.info(`serving ${req.params.user}`);
  res.on('close', () => logger.info(`answered ${req.params.user}`)).end();
});

await serve(app, (url) =>
  Promise.all([
    fetch(`${url}/u1`, { headers: { 'tenant-id': 't1' } }),
    fetch(`${url}/u2`, { headers: { 'tenant-id': 't2' } }),
  ]),
);
logger.info('stopped');
