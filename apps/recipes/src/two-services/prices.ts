import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import express from 'express';

const app = express();
app.use(metadataContext());
app.get('/price', (_req, res) => {
  const campaign = MetadataContext.current().firstValue('campaign');
  res.json({ campaign, price: campaign === 'spring' ? 80 : 100 });
});
app.listen(Number(process.env.PORT ?? 3001), '127.0.0.1');
