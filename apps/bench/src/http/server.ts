import type { RequestHandler } from 'express';
import type { Middleware } from 'koa';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { cpuTime, serve } from '../contender.js';
import { FIELDS } from '../inputs.js';
import { CONTENDERS } from './contenders.js';

const [app = '', name = '', downstream = ''] = process.argv.slice(2);
const contender = await CONTENDERS[name]?.();
assert(contender);
const { read, forward, guard = (layer) => layer } = contender;

// Required only now, as hpropagate and OpenTelemetry patch what is required after them.
const require = createRequire(import.meta.url);
const http = require('node:http') as typeof import('node:http');

/** The tenant, or with a query all fields. It is read after an `await`. */
async function answer(req: IncomingMessage): Promise<unknown> {
  await Promise.resolve();
  return req.url === '/' ? read('tenant-id', req) : FIELDS.map((field) => read(field, req));
}

// The middlewares do next to nothing, which is the worst case for what guards each of them.
const STEPS = ['session', 'user', 'locale', 'flags', 'audit'];

async function expressApp() {
  const express = (require('express') as typeof import('express'))();
  if (contender?.express) express.use(await contender.express());
  return express;
}

function koaServer(first: Middleware | undefined): Server {
  const koa = new (require('koa') as typeof import('koa'))();
  if (first) koa.use(first);
  const use = (layer: Middleware) => koa.use(guard(layer, (context) => context.req));
  for (const step of STEPS) {
    use(async (context, next) => {
      context.state.step = step;
      await next();
    });
  }
  use(async (context) => {
    context.type = 'json';
    context.body = JSON.stringify(await answer(context.req));
  });
  return http.createServer(koa.callback());
}

const APPS: Record<string, () => Promise<Server>> = {
  async express() {
    const express = await expressApp();
    const guarded = (layer: RequestHandler) => guard(layer, (req) => req);
    for (const step of STEPS) {
      express.use(guarded((_req, res, next) => ((res.locals.step = step), next())));
    }
    const handler: RequestHandler = async (req, res) => void res.json(await answer(req));
    express.get('/', guarded(handler));
    return http.createServer(express);
  },

  koa: async () => koaServer(await contender.koa?.()),

  edge: async () => koaServer(await contender.koaAtEdge?.()),

  async fastify() {
    const fastify = (require('fastify') as typeof import('fastify')).fastify();
    await contender.fastify?.(fastify);
    fastify.decorateRequest('step', '');
    for (const step of STEPS) {
      fastify.addHook('preHandler', (request, _reply, done) => {
        (request as { step?: string }).step = step;
        done();
      });
    }
    fastify.get('/', async (request) => JSON.stringify(await answer(request.raw)));
    await fastify.ready();
    return fastify.server;
  },

  async nest() {
    const { Controller, Get, Module, Req } = await import('@nestjs/common');
    const { NestFactory } = await import('@nestjs/core');
    @Controller()
    class TenantController {
      @Get()
      async get(@Req() req: IncomingMessage) {
        return JSON.stringify(await answer(req));
      }
    }
    const imports = (contender.nest ? [await contender.nest()] : []) as never[];
    @Module({ imports, controllers: [TenantController] })
    class AppModule {}
    const nest = await NestFactory.create(AppModule, { logger: ['error'] });
    return (await nest.init()).getHttpServer() as Server;
  },

  async register() {
    const agent = new http.Agent({ keepAlive: true });
    const { hostname, port } = new URL(downstream);
    return http.createServer((req, res) => {
      const call = http.request({ hostname, port, agent, headers: forward?.(req) ?? {} }, (got) => {
        let body = '';
        got.on('data', (chunk: Buffer) => (body += chunk.toString()));
        got.on('end', () => res.end(body));
      });
      call.end();
    });
  },

  async axios() {
    const axios = require('axios') as typeof import('axios').default;
    const httpAgent = new http.Agent({ keepAlive: true });
    const client = axios.create({ baseURL: downstream, httpAgent, proxy: false });
    await contender.axios?.(client);
    const express = await expressApp();
    express.get('/', async (_req, res) => void res.json((await client.get('/')).data));
    return http.createServer(express);
  },
};

const server = await APPS[app]?.();
assert(server);
server.keepAliveTimeout = 600_000;
await once(server.listen(0, '127.0.0.1'), 'listening');

serve((server.address() as AddressInfo).port, cpuTime);
