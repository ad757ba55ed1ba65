import { MetadataContext } from '@ctx/core';
import { keepContext, metadataContext, restoreContext } from '@ctx/koa';
import { listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import Router from '@koa/router';
import Koa from 'koa';
import compose from 'koa-compose';
import mount from 'koa-mount';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { fromCallback } from './from-callback.js';

useFields();

let app, stages, hop;

beforeEach(() => {
  app = new Koa().use(metadataContext({ echo: ['tenant-id'] }));
  stages = [];
  const connection = sharedQueue();
  hop = fromCallback((next) => (note(), connection(next)));
});

const note = () => stages.push(seen()['tenant-id']?.[0]);
const end = (ctx) => (note(), (ctx.body = ''));
const asUser = (_ctx, next) => MetadataContext.run({ 'tenant-id': 'U' }, next);

async function stagesOf(path = '/') {
  const { port, close } = await listen(createServer(app.callback()));
  onTestFinished(close);
  for (const id of 'AB') await send(port, { path, headers: { 'tenant-id': id } });
  return stages.join('');
}

function router() {
  const inner = new Router().get('/:b', hop, end);
  const outer = new Router().use(hop).param('a', (_a, ctx, next) => hop(ctx, next));
  return outer.use('/:a', inner.routes()).routes();
}

it.each([
  ['used by the app', router, '/1/2'],
  ['composed', () => compose([router()]), '/1/2'],
  ['in a mounted app', () => mount('/in', new Koa().use(router())), '/in/1/2'],
])('guards the middleware, parameters and routes of a router that is %s', async (_, make, path) => {
  app.use(make());
  expect(await stagesOf(path)).toMatch(/^(A{4,})(B{4,})$/);
  expect(stages.filter((id) => id === 'A')).toHaveLength(stages.length / 2);
});

it('guards a router of an app that has its own ctx.router', async () => {
  app.context.router = 'own';
  app.use(new Router().get('/', hop, end).routes());
  expect(await stagesOf()).toBe('AABB');
});

it('guards middleware and routes that are added after the first request', async () => {
  const routes = new Router();
  app.use(routes.routes());
  await stagesOf();
  routes.get('/', hop, hop);
  app.use(hop).use(end);
  expect(await stagesOf()).toBe('AAAABBBB');
});

describe.each([
  ['koa-compose', compose],
  ['koa-mount', (stack) => mount(stack.reduce((inner, one) => inner.use(one), new Koa()))],
])('a stack of %s', (_, stackOf) => {
  it('starts in scope, and so does what follows it', async () => {
    app
      .use(hop)
      .use(stackOf([hop]))
      .use(end);
    expect(await stagesOf()).toBe('AAABBB');
  });

  it('hands a run on to what follows it', async () => {
    app
      .use(stackOf([asUser]))
      .use(hop)
      .use(end);
    expect(await stagesOf()).toBe('UUUU');
  });

  it('is closed to the guard, and needs restoreContext() inside', async () => {
    app.use(
      stackOf([hop, hop, restoreContext(), asUser, restoreContext(), hop, restoreContext(), end]),
    );
    expect(await stagesOf()).toBe('Apool-openerUUBpool-openerUU');
  });
});

describe('keepContext', () => {
  const appOf = (stack) => stack.reduce((inner, one) => inner.use(one), new Koa());

  it.each([
    ['a composed list', (stack) => compose(keepContext(stack))],
    ['a list that is copied', (stack) => compose([...keepContext(stack)])],
    ['a mounted app', (stack) => mount('/in', keepContext(appOf(stack)))],
  ])('guards %s, where a run around next stands', async (_, stackOf) => {
    app.use(stackOf([hop, hop, asUser, hop, end]));
    expect(await stagesOf('/in')).toBe('AAUUBBUU');
  });

  it('guards what a mounted app gets later, and adds nothing when called again', async () => {
    const inner = keepContext(new Koa());
    app.use(mount(inner));
    await stagesOf();
    expect(keepContext(inner).middleware).toHaveLength(1);
    inner.use(hop).use(end);
    expect(await stagesOf()).toBe('AABB');
  });

  it.each([undefined, compose([]), [null], {}])('refuses %s, with the fix', (given) => {
    expect(() => keepContext(given)).toThrow(/before it is mounted or composed/);
  });
});

it('leaves copies of ctx that are routed side by side in their own scopes', async () => {
  const routes = new Router().get('/', (_ctx, next) => turn().then(next), note).routes();
  const route = (ctx, id) =>
    MetadataContext.run({ 'tenant-id': id }, routes, Object.create(ctx), async () => {});
  app.use((ctx, next) => Promise.all([route(ctx, 'x'), route(ctx, 'y')]).then(next)).use(end);
  expect(await stagesOf()).toBe('xyAxyB');
});

it("has a run around next in a streamed body and in the app's error listener", async () => {
  function* body() {
    note();
    yield 'a';
  }
  app.on('error', note).use(asUser);
  app.use((ctx) => (ctx.path === '/' ? (ctx.body = Readable.from(body())) : ctx.throw(500)));
  await stagesOf();
  expect(await stagesOf('/fail')).toBe('UUUU');
});

it('echoes a closeable context around next, though it is closed by the time Koa answers', async () => {
  app.use(async (_ctx, next) => {
    const context = MetadataContext.createCloseableContext({ 'tenant-id': 'U' });
    await next().finally(() => context.close());
  });
  const { port, close } = await listen(createServer(app.use(end).callback()));
  onTestFinished(close);
  const { headers } = await send(port, { headers: { 'tenant-id': 'forged' } });
  expect(headers['tenant-id']).toBe('U');
});

it('leaves a request without a scope as it finds it', async () => {
  const adapter = metadataContext();
  app = new Koa().use((ctx, next) => (ctx.get('tenant-id') === 'A' ? adapter(ctx, next) : next()));
  app.use(hop).use(end);
  await stagesOf();
  expect(stages).toEqual(['A', 'A', undefined, 'pool-opener']);
});
