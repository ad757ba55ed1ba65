import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { cpuTime, serve } from '../contender.js';
import { CONTENDERS } from './contenders.js';

const [app = '', name = '', downstream = ''] = process.argv.slice(2);
const contender = await CONTENDERS[name]?.();
assert(contender);
const { tenant } = contender;

// Required only now, as hpropagate and OpenTelemetry patch what is required after them.
const require = createRequire(import.meta.url);
const http = require('node:http') as typeof import('node:http');

function expressApp() {
  const express = (require('express') as typeof import('express'))();
  for (const middleware of contender?.express ?? []) express.use(middleware);
  return express;
}

const APPS: Record<string, () => Promise<Server>> = {
  async express() {
    return http.createServer(expressApp().get('/', (req, res) => void res.json(tenant(req))));
  },

  async koa() {
    const koa = new (require('koa') as typeof import('koa'))();
    for (const middleware of contender.koa ?? []) koa.use(middleware);
    koa.use((context) => {
      context.type = 'json';
      context.body = JSON.stringify(tenant(context.req));
    });
    return http.createServer(koa.callback());
  },

  async nest() {
    const { Controller, Get, Module, Req } = await import('@nestjs/common');
    const { NestFactory } = await import('@nestjs/core');
    @Controller()
    class TenantController {
      @Get()
      get(@Req() req: IncomingMessage) {
        return JSON.stringify(tenant(req));
      }
    }
    const imports = (contender.nest ? [await contender.nest()] : []) as never[];
    @Module({ imports, controllers: [TenantController] })
    class AppModule {}
    const nest = await NestFactory.create(AppModule, { logger: ['error'] });
    return (await nest.init()).getHttpServer() as Server;
  },

  async axios() {
    const axios = require('axios') as typeof import('axios').default;
    const httpAgent = new http.Agent({ keepAlive: true });
    const client = axios.create({ baseURL: downstream, httpAgent, proxy: false });
    contender.axios?.(client);
    return http.createServer(
      expressApp().get('/', async (_req, res) => void res.json((await client.get('/')).data)),
    );
  },
};

const server = await APPS[app]?.();
assert(server);
server.keepAliveTimeout = 600_000;
await once(server.listen(0, '127.0.0.1'), 'listening');

serve((server.address() as AddressInfo).port, cpuTime);
