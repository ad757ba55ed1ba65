import { configure, MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import { withMetadataContext } from '@ctx/fetch';
import express from 'express';
import { serve } from '../serve.js';
import { entryPoint } from './entry-point.js';

configure({ fields: ['correlation-id'] });

const orders = express().use(metadataContext(), (_req, res) => {
  res.send(MetadataContext.current().firstValue('correlation-id'));
});

await serve(orders, async (ordersUrl) => {
  const fetchInternal = withMetadataContext(fetch);
  const shop = express().use(entryPoint, async (_req, res) => {
    res.send(await (await fetchInternal(ordersUrl)).text());
  });

  await serve(shop, async (url) => {
    for (const headers of [undefined, { 'correlation-id': 'chosen-by-the-caller' }]) {
      const response = await fetch(url, { headers });
      const echoed = response.headers.get('correlation-id');
      console.log(JSON.stringify({ echoed, seenByOrders: await response.text() }));
    }
  });
});
