import { configure, MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import { serve as serveGateway } from '@ctx/gateway';
import express from 'express';
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { serve } from '../serve.js';
import { webhookGateway } from './gateway.js';

configure({ fields: ['tenant-id'] });

const secret = randomBytes(32);
const sign = (body: string | Buffer) => createHmac('sha256', secret).update(body).digest();

const payments = express().use(metadataContext(), async (req, res) => {
  const expected = sign(await buffer(req));
  const given = Buffer.from(req.get('x-signature') ?? '', 'hex');
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) res.sendStatus(401);
  else res.send(`signed for ${MetadataContext.current().firstValue('tenant-id')}`);
});

const bodies = [
  `{ "note": "${'größer '.repeat(20_000)}",\r\n  "account": { "id": "t1" } }`,
  '{ "account": {} }',
  '{ "account": { "id": 9007199254740993 } }',
];

await serve(payments, async (upstream) => {
  const gateway = await serveGateway(webhookGateway(upstream), { port: 0 });
  for (const body of bodies) {
    const headers = {
      'content-type': 'application/json',
      'x-signature': sign(body).toString('hex'),
      'tenant-id': 'chosen-by-the-caller',
    };
    const response = await fetch(`${gateway.url}/webhooks`, { method: 'POST', headers, body });
    console.log(response.status, (await response.text()).trim());
  }
  await gateway.close();
});
