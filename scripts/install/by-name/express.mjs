import { MetadataContext } from '@ctx/core';
import { checkIsolation } from '@ctx/core/testing';
import { metadataContext } from '@ctx/express';
import express from 'express';
import assert from 'node:assert/strict';
import { once } from 'node:events';

const app = express().set('env', 'test');
app.use(metadataContext({ required: ['tenant-id'] }));
app.get('/', (_req, res) => res.json(MetadataContext.current().requireValue('tenant-id')));
const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');

const url = `http://127.0.0.1:${server.address().port}`;
const getAs = (tenant) => fetch(url, { headers: { 'tenant-id': tenant } });
assert.equal(await (await getAs('t1')).json(), 't1');
assert.equal((await fetch(url)).status, 400);
await checkIsolation('tenant-id', getAs);
server.close();
