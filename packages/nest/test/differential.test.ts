import { MetadataContext } from '@ctx/core';
import { describeDifferential, send, startRecorder } from '@ctx/testkit';
import { HttpModule, HttpService } from '@nestjs/axios';
import { VersioningType } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { SubscribeMessage, WebSocketGateway, WsException } from '@nestjs/websockets';
import compression from 'compression';
import { once } from 'node:events';
import { firstValueFrom, of } from 'rxjs';
import { io } from 'socket.io-client';
import { onTestFinished } from 'vitest';
import { documentedApp } from './documented-app.js';
import { A, complaints, moduleOf, PLATFORMS, QUIET, rootModule, serve } from './nest-app.js';

const json = (body) => ({ path: '/cats', headers: { 'content-type': 'application/json' }, body });
const origin = 'http://web.test';

/** A program that sends `requests`, or gets those paths, in turn. */
const asking =
  (requests, setUp = (_note) => ({})) =>
  async (start, note) => {
    const { port, app, logger } = await start(note, setUp(note));
    for (const each of requests) {
      const request = typeof each === 'string' ? { path: each } : each;
      const reply = await send(port, { ...request, headers: { ...A, ...request.headers } });
      const { date: _date, ...headers } = reply.headers;
      note(reply.status, Object.entries(headers), reply.text);
    }
    await app.close();
    return logger.lines;
  };

const noting = (note, name) => (req, _res, next) => (note(name, req.method, req.url), next());

const PROGRAMS = {
  'routes and parameters': asking(['/cats', '/cats?page=2&a=1&a=2', '/cats/by/7', '/CATS/']),
  'unknown routes and bad paths': asking([
    '/dogs',
    '/cats/by/%E0%A4%A',
    { path: '/cats', method: 'PUT' },
  ]),
  'HEAD and OPTIONS': asking(['HEAD', 'OPTIONS'].map((method) => ({ path: '/cats', method }))),
  'JSON and forms': asking([
    json('{"name":"Mia"}'),
    {
      path: '/cats',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: 'a=1',
    },
  ]),
  'a body that does not parse': asking([json('{')]),
  'a raw body': asking([json('{ "a": 1 }')], () => ({ settings: { rawBody: true } })),
  'request headers': asking([{ path: '/cats/headers', headers: { processes: ['a', 'b'] } }]),
  'status codes, headers and redirects': asking([
    { path: '/cats/by/1', method: 'DELETE' },
    '/cats/moved',
  ]),
  "the platform's response": asking(['/cats/own', '/cats/passthrough', '/cats/next']),
  'a streamed file': asking(['/cats/file']),
  'server-sent events': asking(['/cats/events']),
  Observables: asking(['/cats/observable', '/cats/empty']),
  'exceptions and filters': asking(['/cats/forbidden', '/cats/crash', '/cats/filtered']),
  pipes: asking(['/cats/by/x', '/cats?page=x']),
  guards: asking(['/cats/admin', { path: '/cats/admin', headers: { 'x-role': 'admin' } }]),
  'the order of interceptors': asking(['/cats/logged']),
  'interceptors that answer, fail, retry or time out': asking(
    ['cached', 'throwing-interceptor', 'retried', 'slow'].map((path) => `/cats/${path}`),
  ),
  'request scope': asking(['/scoped?a=1', '/scoped?a=2']),
  'sub-domains': asking([{ path: '/account', headers: { host: 'mia.example.test' } }]),
  'a prefix and versions': asking(
    ['/api/cats', '/scoped', '/api/v2/cats/versioned', '/cats'],
    () => ({
      main: (app) =>
        app
          .setGlobalPrefix('api', { exclude: ['scoped'] })
          .enableVersioning({ type: VersioningType.URI }),
    }),
  ),
  'global and module middleware': asking(['/cats', '/cats/by/1', '/scoped'], (note) => ({
    main: (app) => app.use(noting(note, 'global')).use('/cats', noting(note, 'mounted')),
    configure: (consumer) =>
      consumer
        .apply(noting(note, 'first'), noting(note, 'second'))
        .exclude('cats/by/1')
        .forRoutes('cats'),
  })),
  'middleware that answers or fails': asking(['/answer', '/fail'], () => ({
    main: (app) =>
      app
        .use('/answer', (_req, res) => res.end('early'))
        .use('/fail', (_req, _res, next) => next(new Error('No.'))),
  })),
  'global enhancers': asking(['/cats/by/1', '/dogs'], (note) => ({
    main: (app) =>
      app
        .useGlobalGuards({ canActivate: () => !note('guard') })
        .useGlobalPipes({ transform: (value, { type }) => (note('pipe', type), value) })
        .useGlobalInterceptors({
          intercept: (_context, next) => (note('interceptor'), next.handle()),
        })
        .useGlobalFilters({
          catch: (_error, host) => host.switchToHttp().getResponse().send('caught'),
        }),
  })),
  CORS: asking(
    [
      { path: '/cats', headers: { origin } },
      {
        path: '/cats',
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'PUT' },
      },
    ],
    () => ({ settings: { cors: { origin, credentials: true } } }),
  ),
  compression: asking([{ path: '/cats/file', headers: { 'accept-encoding': 'gzip' } }], () => ({
    main: (app) => app.use(compression()),
  })),

  async HttpService(start, note) {
    const server = await startRecorder();
    const imports = [HttpModule.register({ baseURL: server.url, headers: { 'x-own': '1' } })];
    const http = (await start(note, { imports })).app.get(HttpService);
    http.axiosRef.interceptors.request.use((config) => (note('request', config.url), config));
    await MetadataContext.run(A, async () => {
      const cold = http.post('/?status=201', { a: 1 });
      note(http.get.name, http.get.length, server.requests.length);
      for (const call of [cold, cold, http.get('/?status=503')]) {
        note(
          await firstValueFrom(call).then(
            ({ status }) => status,
            ({ code, message }) => [code, message],
          ),
        );
      }
    });
    return server.requests.map(({ headers }) => [headers['x-own'], headers['content-length']]);
  },

  async 'a gateway'(start, note) {
    @WebSocketGateway()
    class Gateway {
      afterInit(server) {
        server.use((socket, next) => next(socket.handshake.auth.bad && new Error('Not you.')));
      }

      @SubscribeMessage('echo')
      echo(_client, data) {
        return data;
      }

      @SubscribeMessage('ask')
      async ask(client) {
        return client.emitWithAck('question');
      }

      @SubscribeMessage('many')
      many() {
        return of({ event: 'item', data: 1 }, { event: 'last', data: 2 });
      }

      @SubscribeMessage('fail')
      fail() {
        throw new WsException('It failed.');
      }
    }
    const { port } = await start(note, { providers: [Gateway] });
    function connect(auth) {
      const settings = { auth, extraHeaders: A, forceNew: true, transports: ['websocket'] };
      const socket = io(`http://127.0.0.1:${port}`, settings);
      onTestFinished(() => void socket.close());
      return socket;
    }
    note((await once(connect({ bad: true }), 'connect_error'))[0].message);
    const socket = connect({})
      .on('item', note)
      .on('question', (answer) => answer('yes'));
    note(await socket.emitWithAck('echo', { a: 1 }), await socket.emitWithAck('ask'));
    note(await once(socket.emit('many'), 'last'));
    note(await once(socket.emit('fail'), 'exception'));
  },
};

for (const platform of PLATFORMS) {
  describeDifferential({
    name: `Nest on ${platform.name}`,
    subject:
      (adapted) =>
      async (note, { main, settings, providers = [], ...more }) => {
        const documented = documentedApp(note);
        const metadata = {
          ...documented,
          providers: [...documented.providers, ...providers],
          ...more,
        };
        const root = (adapted ? rootModule : moduleOf)(metadata);
        const logger = complaints();
        const app = await NestFactory.create(root, platform.adapter(), {
          ...QUIET,
          ...settings,
          logger,
        });
        await main?.(app);
        const served = await serve(app);
        return { ...served, logger };
      },
    programs: PROGRAMS,
  });
}
