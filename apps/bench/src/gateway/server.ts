import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { cpuTime, serve } from '../contender.js';
import { FIELDS } from '../inputs.js';

const [name = '', upstream = ''] = process.argv.slice(2);

async function listen(listener: RequestListener): Promise<number> {
  const server = createServer({ keepAliveTimeout: 600_000 }, listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

const SERVERS: Record<string, () => Promise<number>> = {
  // Shows which fields and which cookie reached it.
  upstream: () =>
    listen(({ headers }, res) => {
      res.setHeader('content-type', 'application/json');
      res.end(JSON.stringify([...FIELDS, 'cookie'].map((field) => headers[field])));
    }),

  // What ctx-gateway builds from a file with this rule.
  async ctx() {
    const { configure } = await import('@ctx/core');
    const gateway = await import('@ctx/gateway');
    configure({ fields: FIELDS });
    const derive = gateway.deriveFilter([
      { field: 'tenant-id', from: 'cookie', name: 'tenant', required: true },
    ]);
    const proxy = gateway.createGateway({ filters: [derive], routes: [{ upstream }] });
    return (await gateway.serve(proxy, { port: 0, health: '/healthz' })).port;
  },

  async '@fastify/http-proxy'() {
    const { default: fastify } = await import('fastify');
    const { default: proxy } = await import('@fastify/http-proxy');
    const app = fastify({ keepAliveTimeout: 600_000 });
    await app.register(proxy, { upstream });
    await app.listen({ port: 0, host: '127.0.0.1' });
    return (app.server.address() as AddressInfo).port;
  },

  async 'http-proxy-middleware'() {
    const { default: express } = await import('express');
    const { createProxyMiddleware } = await import('http-proxy-middleware');
    // Without an agent it opens a connection for every request.
    const agent = new Agent({ keepAlive: true });
    const options = { target: upstream, changeOrigin: true, xfwd: true, agent };
    return listen(express().use(createProxyMiddleware(options)));
  },
};

const start = SERVERS[name];
assert(start);
serve(await start(), cpuTime);
