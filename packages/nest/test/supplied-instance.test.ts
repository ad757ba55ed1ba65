import { seen, send, useFields } from '@ctx/testkit';
import { Controller, Get, Headers, UnauthorizedException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import cors from 'cors';
import { createRequire } from 'node:module';
import serverless from 'serverless-http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, B, PLATFORMS, QUIET, rootModule, SEEN_A, SEEN_B, serve } from './nest-app.js';

// The versions that Nest itself uses.
const require = createRequire(import.meta.url);
const express = createRequire(require.resolve('@nestjs/platform-express'))('express');
const fastify = createRequire(require.resolve('@nestjs/platform-fastify'))('fastify');

@Controller()
class Routes {
  @Get('nest')
  get(@Headers('processes') processes) {
    return { ...seen(), processes };
  }
}

const create = (adapter, options?) =>
  NestFactory.create(rootModule({ options, controllers: [Routes] }), adapter, QUIET);

async function start(adapter, options?) {
  const { port } = await serve(await create(adapter, options));
  return (path, headers = {}, method?) => send(port, { path, headers, method });
}

describe('routes that are already on a supplied instance', () => {
  useFields();
  const answer = (_req, res) => res.json(seen());
  const legacy = () =>
    express()
      .get('/route', answer)
      .use('/router', express.Router().get('/', answer))
      .use('/app', express().get('/', answer));

  it.each(['/route', '/router', '/app', '/nest'])(
    'get the context on Express, at %s',
    async (path) => {
      const derive = vi.fn((req) => ({ 'ab-variant': req.path }));
      const ask = await start(new ExpressAdapter(legacy()), { derive, trust: ['tenant-id'] });
      const { text } = await ask(path, { ...A, processes: 'p1' });
      expect(JSON.parse(text)).toEqual({ ...SEEN_A, 'AB-Variant': [path] });
      expect(derive).toHaveBeenCalledOnce();
      expect((await ask(path, { 'tenant-id': 'x'.repeat(9000) }, 'HEAD')).status).toBe(431);
    },
  );

  it('get the context on Fastify', async () => {
    const ask = await start(new FastifyAdapter(fastify().get('/route', async () => seen())));
    expect(JSON.parse((await ask('/route', A)).text)).toEqual(SEEN_A);
  });

  it('leave derive behind the middleware that is there', async () => {
    const signIn = (req, _res, next) => ((req.user = { tenant: 'B' }), next());
    const derive = (req) => ({ 'tenant-id': req.user.tenant });
    const instance = legacy().post('/nest', answer).use(signIn).get('/late', answer);
    const ask = await start(new ExpressAdapter(instance), { derive });
    for (const path of ['/late', '/nest']) {
      expect(JSON.parse((await ask(path, A)).text)).toEqual(SEEN_B);
    }
  });

  describe('beside a sign-in that trust and derive depend on', () => {
    const signIn = (req, _res, next) => ((req.user = { tenant: 'B' }), next());
    const options = {
      trust: (req) => Boolean(req.user),
      derive: (req) => ({ 'tenant-id': req.user.tenant }),
    };
    const router = () => express.Router();
    const old = (app) => app.get('/old', answer);

    it.each([
      ['behind a router', '/nest', () => express().use(old(router())).use(signIn)],
      ['behind a sub-app', '/nest', () => express().use(old(express())).use(signIn)],
      ['a route for all methods', '/nest', () => express().all('/nest', signIn)],
      ["a router's, for all methods", '/nest', () => express().use(router().all('/nest', signIn))],
      ['a route for all paths', '/nest', () => express().get(/.*/, signIn)],
      ['in a router', '/old', () => express().use(old(router().use(signIn)))],
      ['in a sub-app', '/old', () => express().use(old(express().use(signIn)))],
      ['in the route', '/old', () => express().get('/old', signIn, answer)],
    ])('let it come first when it is %s', async (_, path, instance) => {
      const ask = await start(new ExpressAdapter(instance()), options);
      const { text } = await ask(path, { ...A, 'ab-variant': 'blue' });
      expect(JSON.parse(text)).toEqual({ ...SEEN_B, 'AB-Variant': ['blue'] });
    });

    it('answer without a context where they stand before it', async () => {
      const ask = await start(new ExpressAdapter(old(express()).use(signIn)), options);
      expect(await ask('/old', A)).toMatchObject({ status: 200, text: '{}' });
    });
  });

  it("leave Nest the tenant that later middleware writes over the caller's", async () => {
    const rewrite = (req, _res, next) => (Object.assign(req.headers, B), next());
    const instance = express().use(express.Router().get('/old', answer)).use(rewrite);
    const ask = await start(new ExpressAdapter(instance));
    expect(JSON.parse((await ask('/nest', A)).text)).toEqual(SEEN_B);
  });

  it('show derive the whole path, and their handler its own part', async () => {
    const orders = express.Router().get('/orders', (req, res) => res.json([req.url, seen()]));
    const derive = (req) => ({ 'tenant-id': req.path.split('/')[1] });
    const ask = await start(new ExpressAdapter(express().use('/:tenant', orders)), { derive });
    expect(JSON.parse((await ask('/B/orders?page=2')).text)).toEqual(['/orders?page=2', SEEN_B]);
  });

  it('are refused by an exception with a status', async () => {
    const derive = () => {
      throw new UnauthorizedException();
    };
    const ask = await start(new ExpressAdapter(legacy()), { derive });
    expect((await ask('/route')).status).toBe(401);
  });

  it('follow the options of each app that shares their router', async () => {
    const shared = express.Router().get('/', answer);
    const askWith = (trust) => start(new ExpressAdapter(express().use(shared)), { trust });
    const [closed, open] = [await askWith(false), await askWith(true)];
    expect(JSON.parse((await closed('/', A)).text)).toEqual({});
    expect(JSON.parse((await open('/', A)).text)).toEqual(SEEN_A);
  });

  it('still answer a preflight that would be refused', async () => {
    const ask = await start(new ExpressAdapter(express().options('/nest', cors())));
    expect((await ask('/nest', { processes: 'x'.repeat(9000) }, 'OPTIONS')).status).toBe(204);
  });
});

describe.each(PLATFORMS)("a request that is no socket's, on $name", (platform) => {
  useFields();

  async function instanceOf() {
    const app = await create(platform.adapter(), { trust: ['tenant-id'], echo: ['tenant-id'] });
    onTestFinished(() => app.close());
    await app.init();
    const instance = app.getHttpAdapter().getInstance();
    await instance.ready?.();
    return instance;
  }

  it('has its context through a serverless bridge', async () => {
    const handler = serverless(await instanceOf());
    const invoke = (own) =>
      handler({ httpMethod: 'GET', path: '/nest', headers: { ...own, processes: 'p1' } }, {});
    expect(await Promise.all([A, B].map(invoke))).toMatchObject([
      { statusCode: 200, headers: A, body: JSON.stringify(SEEN_A) },
      { statusCode: 200, headers: B, body: JSON.stringify(SEEN_B) },
    ]);
    expect(await invoke({ 'tenant-id': 'x'.repeat(9000) })).toMatchObject({ statusCode: 431 });
  });

  it.runIf(platform.name === 'Fastify')('has its context through inject', async () => {
    const reply = await (await instanceOf()).inject({ url: '/nest', headers: A });
    expect([reply.json(), reply.headers['tenant-id']]).toEqual([SEEN_A, 'A']);
  });
});
