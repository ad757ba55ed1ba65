import { seen, send, useFields } from '@ctx/testkit';
import fastifyCors from '@fastify/cors';
import { All, Controller, UnauthorizedException, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WebSocketGateway } from '@nestjs/websockets';
import cors from 'cors';
import { describe, expect, it, vi } from 'vitest';
import { PLATFORMS, QUIET, rootModule, serve, startApp } from './nest-app.js';

const origin = 'http://web.test';
const PREFLIGHT = {
  method: 'OPTIONS',
  headers: { origin, 'access-control-request-method': 'PUT' },
};

function derive({ headers }) {
  if (!headers['x-key']) throw new UnauthorizedException();
  return { 'tenant-id': headers['x-key'] };
}

const read = ({ status, headers }) => [status, headers['access-control-allow-origin']];

function allowCors(req, res, next) {
  res.setHeader('access-control-allow-origin', origin);
  if (req.method === 'OPTIONS') res.writeHead(204).end();
  else next();
}

const later = (_origin, done) => setImmediate(done, null, true);

describe.each(PLATFORMS)('a request that Nest refuses on $name', (platform) => {
  useFields();

  async function start({ main, ...settings }) {
    const reached = vi.fn(() => true);
    @Controller()
    class Routes {
      @All('api/orders')
      @UseGuards({ canActivate: reached })
      // Nest gives a route's handler this name.
      handleCors() {
        reached();
        return seen();
      }
    }
    const middleware = (_req, _res, next) => reached() && next();
    const root = rootModule({
      options: { derive },
      controllers: [Routes],
      configure: (consumer) => consumer.apply(middleware).forRoutes(Routes),
    });
    const app = await NestFactory.create(root, platform.adapter(), { ...QUIET, ...settings });
    // It stands for a proxy or an admin page, and comes before CORS.
    app.use(middleware);
    await main?.(app);
    const { port } = await serve(app);
    const ask = async (request) => read(await send(port, { path: '/api/orders', ...request }));
    return { ask, reached };
  }

  it.each([
    ['the option cors', { cors: { origin } }],
    ['enableCors', { main: (app) => app.enableCors({ origin }) }],
    ['an origin that is looked up', { main: (app) => app.enableCors({ origin: later }) }],
    ['the cors package', { main: (app) => app.use(cors({ origin })) }],
    ['the cors package on a path', { main: (app) => app.use('/api', cors({ origin })) }],
    ['a function that is named for it', { main: (app) => app.use(allowCors) }],
    ...(platform.name === 'Fastify'
      ? [['@fastify/cors', { main: (app) => app.register(fastifyCors, { origin }) }]]
      : []),
  ])('passes CORS from %s, and nothing else', async (_, setUp) => {
    const { ask, reached } = await start(setUp);
    expect(await ask(PREFLIGHT)).toEqual([204, origin]);
    expect(await ask({ headers: { origin } })).toEqual([401, origin]);
    expect(await ask({ headers: { origin, 'x-key': 'a,b' } })).toEqual([400, origin]);
    expect(await ask({ headers: { origin, processes: 'x'.repeat(9000) } })).toEqual([431, origin]);
    expect(reached).not.toHaveBeenCalled();
    expect(await ask({ headers: { origin, 'x-key': 'a' } })).toEqual([200, origin]);
  });

  it.each([
    ['there is no CORS', () => {}, undefined],
    ['CORS is for another path', (app) => app.use('/ap', cors()), undefined],
    ['CORS passes it on', (app) => app.enableCors({ origin, preflightContinue: true }), origin],
    [
      'CORS fails',
      (app) => app.enableCors({ origin: (_origin, done) => done(new Error('No list.')) }),
      undefined,
    ],
  ])('stays refused as a preflight when %s', async (_, main, allowed) => {
    const { ask, reached } = await start({ main });
    expect(await ask(PREFLIGHT)).toEqual([401, allowed]);
    expect(reached).not.toHaveBeenCalled();
  });

  it('reaches no middleware that only has CORS in its name', async () => {
    const ran = vi.fn();
    const corsProxy = (_req, res) => (ran(), res.end());
    const { ask } = await start({ main: (app) => app.use(corsProxy) });
    expect(await ask({ headers: { origin } })).toEqual([401, undefined]);
    expect(ran).not.toHaveBeenCalled();
  });

  it("passes a socket.io gateway's CORS", async () => {
    @WebSocketGateway({ cors: { origin } })
    class Gateway {}
    const main = (app) => app.useWebSocketAdapter(new IoAdapter(app.getHttpServer()));
    const { port } = await startApp(platform, { providers: [Gateway], main });
    const headers = { origin, processes: 'x'.repeat(9000) };
    const path = '/socket.io/?EIO=4&transport=polling';
    expect(read(await send(port, { path, headers }))).toEqual([431, origin]);
  });
});
