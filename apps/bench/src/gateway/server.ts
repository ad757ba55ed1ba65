import type { Rule } from '@ctx/gateway';
import type { FastifyInstance } from 'fastify';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { cpuTime, serve } from '../contender.js';
import { FIELDS } from '../inputs.js';
import { EXPECTED_CLAIMS } from './issuer.js';

const [name = '', upstream = '', jwks] = process.argv.slice(2);

async function listen(listener: RequestListener): Promise<number> {
  const server = createServer({ keepAliveTimeout: 600_000 }, listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/** What ctx-gateway builds from a file with this rule. */
async function ctxWith(rule: Rule): Promise<number> {
  const { configure } = await import('@ctx/core');
  const { createGateway, deriveFilter, serve } = await import('@ctx/gateway');
  configure({ fields: FIELDS });
  const proxy = createGateway({ filters: [deriveFilter([rule])], routes: [{ upstream }] });
  return (await serve(proxy, { port: 0, health: '/healthz' })).port;
}

/** Sets the tenant from a bearer token, as jose's manual has it. */
async function verifyTokens(app: FastifyInstance, url: string): Promise<void> {
  const { createRemoteJWKSet, jwtVerify } = await import('jose');
  const keys = createRemoteJWKSet(new URL(url));
  app.addHook('onRequest', async ({ headers }) => {
    const token = headers.authorization?.slice('Bearer '.length) ?? '';
    const { payload } = await jwtVerify<{ org: { id: string } }>(token, keys, EXPECTED_CLAIMS);
    headers['tenant-id'] = payload.org.id;
  });
}

const SERVERS: Record<string, () => Promise<number>> = {
  // Shows which fields and which cookie reached it.
  upstream: () =>
    listen(({ headers }, res) => {
      res.setHeader('content-type', 'application/json');
      res.end(JSON.stringify([...FIELDS, 'cookie'].map((field) => headers[field])));
    }),

  ctx() {
    const tenant = { field: 'tenant-id', required: true };
    return jwks
      ? ctxWith({ ...tenant, from: 'jwt', name: 'org.id', jwks, ...EXPECTED_CLAIMS })
      : ctxWith({ ...tenant, from: 'cookie', name: 'tenant' });
  },

  async '@fastify/http-proxy'() {
    const { default: fastify } = await import('fastify');
    const { default: proxy } = await import('@fastify/http-proxy');
    const app = fastify({ keepAliveTimeout: 600_000 });
    if (jwks) await verifyTokens(app, jwks);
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
