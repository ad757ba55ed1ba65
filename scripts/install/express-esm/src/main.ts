import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import axios from 'axios';
import express from 'express';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';

declare module '@ctx/core' {
  interface MetadataKeys {
    'tenant-id': true;
  }
}
// @ts-expect-error The keys are narrowed to the app's own.
MetadataContext.current().firstValue('tenant');
// @ts-expect-error So are those of an input.
MetadataContext.run({ tenant: 't1' }, () => {});
MetadataContext.run(MetadataContext.detachedCurrent(), () => {});

const http = withMetadataContext(axios.create({ proxy: false }));
const app = express();
app.use(metadataContext({ trust: (req) => req.hostname === '127.0.0.1' }));
app.get('/in', async (_req, res) => {
  res.json([
    MetadataContext.current().firstValue('tenant-id'),
    (await http.get(`${url}/out`)).data,
  ]);
});
app.get('/out', (req, res) => void res.json(req.get('tenant-id')));

const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');
const url: string = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const response = await fetch(`${url}/in`, { headers: { 'tenant-id': 't1' } });
assert.deepEqual(await response.json(), ['t1', 't1']);
server.close();
