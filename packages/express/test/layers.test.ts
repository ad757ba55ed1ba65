import { MetadataContext } from '@ctx/core';
import { metadataContext, restoreContext } from '@ctx/express';
import { listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import { createServer } from 'node:http';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { freshExpress } from './fresh-express.js';

useFields();

let express, stages, hop;

beforeEach(() => {
  // So that each test's first request is the first that its copy of Express serves.
  express = freshExpress();
  stages = [];
  const connection = sharedQueue();
  hop = (_req, _res, next) => (note(), connection(next));
});

const note = () => stages.push(seen()['tenant-id']?.[0]);
const end = (_req, res) => (note(), res.end());

async function stagesOf(app, path = '/') {
  const { port, close } = await listen(createServer(app));
  onTestFinished(close);
  for (const id of 'AB') await send(port, { path, headers: { 'tenant-id': id } });
  return stages.join('');
}

it("guards each of a route's handlers", async () => {
  expect(await stagesOf(express().use(metadataContext()).get('/', hop, hop, end))).toBe('AAABBB');
});

it('guards the rest of a route that it is added to', async () => {
  expect(await stagesOf(express().get('/', metadataContext(), hop, end))).toBe('AABB');
});

it('guards parameter callbacks, of the app and of a router', async () => {
  const router = express.Router().param('b', hop).param('b', hop).get('/:b', end);
  const app = express().use(metadataContext(), hop).param('a', hop).use('/:a', router);
  expect(await stagesOf(app, '/1/2')).toBe('AAAAABBBBB');
});

it('guards a sub-app, and what follows it', async () => {
  const inner = express().use(hop).param('id', hop).get('/:id', hop, hop);
  const app = express().use(metadataContext()).use('/in', inner).use(end);
  expect(await stagesOf(app, '/in/1')).toBe('AAAAABBBBB');
});

it('guards a router from another copy of Express', async () => {
  const router = freshExpress().Router().use(hop).param('id', hop).get('/:id', hop, end);
  expect(await stagesOf(express().use(metadataContext(), router), '/1')).toBe('AAAABBBB');
});

it('guards each error handler', async () => {
  const connection = sharedQueue();
  const passOn = (error, _req, _res, next) => (note(), connection(() => next(error)));
  const app = express().use(metadataContext(), () => JSON.parse('{'), passOn, passOn);
  expect(await stagesOf(app.use((_error, req, res, _next) => end(req, res)))).toBe('AAABBB');
});

it('leaves a request without a scope as it finds it', async () => {
  await stagesOf(express().use(metadataContext(), end));
  await stagesOf(express().use(hop, end));
  expect(stages.slice(2)).toEqual([undefined, 'pool-opener', undefined, 'pool-opener']);
});

it('has restoreContext() keep a run, in a chain that Express does not see', async () => {
  const restore = restoreContext();
  const chain = (req, res) =>
    MetadataContext.run({ 'tenant-id': 'U' }, restore, req, res, () =>
      hop(req, res, () => restore(req, res, () => end(req, res))),
    );
  expect(await stagesOf(express().use(metadataContext(), chain))).toBe('UUUU');
});
