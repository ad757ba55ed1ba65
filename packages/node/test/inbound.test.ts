import { httpInbound, runInRequestScope } from '@ctx/core/adapter';
import { metadataContext } from '@ctx/express';
import { instrument, withMetadataContext } from '@ctx/node';
import { describeInbound, listen, sendHttp2 } from '@ctx/testkit';
import Hapi from '@hapi/hapi';
import { createAdaptorServer } from '@hono/node-server';
import express from 'express';
import { Hono } from 'hono';
import multer from 'multer';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { pipeline, Readable } from 'node:stream';
import tls from 'node:tls';
import { beforeEach, onTestFinished, vi } from 'vitest';
import { TLS_CLIENT, TLS_SERVER } from './tls.js';

// Some cases have an option's function fail, which is told to the operator.
beforeEach(() => void vi.spyOn(process, 'emitWarning').mockImplementation(() => {}));

const UNSEEN = 'A server does not show the layers of what runs on it.';
const REFUSED = { 'error handlers': 'A refusal is answered before any framework sees it.' };
const BARE = { ...REFUSED, layers: UNSEEN, 'a scope around next': UNSEEN };
const HTTP2 = { ...BARE, pipelining: 'HTTP/2 has none.' };

/** The parts of the app, for a framework that has no adapter of its own. */
async function answerOf({ guard, pool, second, handle }, exchange, readBody) {
  const { req, res } = exchange;
  await guard?.();
  return new Promise((resolve, reject) => {
    const last = () =>
      /^\/(json|upload)/.test(req.url)
        ? readBody((body) => resolve(handle({ req, res, body })))
        : resolve((async () => handle(exchange))());
    const judged = (error) => (error ? reject(error) : last());
    const next = () =>
      second ? httpInbound(second, { canWait: true }).handle(req, req, res, judged) : last();
    if (pool) pool(() => runInRequestScope(req, next));
    else next();
  });
}

function readBody(req, done) {
  const chunks = [];
  req.on('data', (chunk) => chunks.push(chunk));
  req.on('end', () => done(req.url === '/json' ? JSON.parse(Buffer.concat(chunks)) : 'read'));
}

const listenerOf = (app) => (req, res) =>
  answerOf(app, { req, res }, (done) => readBody(req, done)).then(
    (answer) => (answer instanceof Readable ? answer.pipe(res) : res.end(answer)),
    (error) => res.writeHead(error.status ?? 500).end(),
  );

/** Puts a tunnel before a TLS server, so that the cases can speak plain text. */
async function listenBehindTunnel(server, options = {}) {
  const { port, close } = await listen(server);
  onTestFinished(close);
  const tunnel = (socket) => {
    const secure = tls.connect({ host: '127.0.0.1', port, ...TLS_CLIENT, ...options });
    pipeline(socket, secure, socket, () => {});
  };
  return listen(net.createServer({ noDelay: true }, tunnel));
}

const SERVERS = {
  'node:http': { create: http.createServer },
  'node:https': {
    create: (listener) => https.createServer(TLS_SERVER, listener),
    serve: listenBehindTunnel,
  },
  'node:http2': { create: http2.createServer, send: sendHttp2(), skip: HTTP2 },
  'node:http2 with TLS': {
    create: (listener) => http2.createSecureServer(TLS_SERVER, listener),
    serve: (server) => listenBehindTunnel(server, { ALPNProtocols: ['h2'] }),
    send: sendHttp2(),
    skip: HTTP2,
  },
};

const instrumentWith = (options) =>
  onTestFinished(instrument({ ...options, destinations: [] }).close);

for (const [name, { create, serve = listen, send, skip = BARE }] of Object.entries(SERVERS)) {
  describeInbound({
    name: `withMetadataContext() on ${name}`,
    send,
    skip,
    start: async (app) => serve(withMetadataContext(create(listenerOf(app)), app.options)),
  });
  describeInbound({
    name: `instrument() on ${name}`,
    send,
    skip,
    async start(app) {
      // A server that is older than the call is reached too.
      const server = create(listenerOf(app));
      instrumentWith(app.options);
      return serve(server);
    },
  });
}

describeInbound({
  name: 'instrument() under Express',
  skip: REFUSED,
  async start({ options, guard, pool, layers = [], second, handle, onError }) {
    instrumentWith(options);
    const app = express().set('env', 'test');
    app.use((_req, _res, next) => void Promise.resolve(guard?.()).then(() => next(), next));
    if (pool) app.use((_req, _res, next) => pool(next));
    for (const layer of layers) app.use((req, _res, next) => layer(next, req));
    if (second) app.use(metadataContext(second));
    app.use('/json', express.json()).use('/upload', multer().single('file'));
    app.use((req, res, next) => {
      Promise.resolve(handle({ req, res, body: req.file ?? req.body })).then(
        (answer) => (answer instanceof Readable ? answer.pipe(res) : res.end(answer)),
        next,
      );
    });
    app.use((error, _req, _res, next) => (onError?.(error), next(error)));
    return listen(http.createServer(app));
  },
});

describeInbound({
  name: 'instrument() under Hono',
  skip: BARE,
  async start(app) {
    instrumentWith(app.options);
    const hono = new Hono().onError((error, c) => c.text('failed', error.status ?? 500));
    hono.all('*', async (c) => {
      const parse = () => (c.req.path === '/json' ? c.req.json() : c.req.parseBody());
      const exchange = { req: c.env.incoming, res: c.env.outgoing };
      const answer = await answerOf(app, exchange, (done) => parse().then(done));
      return c.body(answer instanceof Readable ? Readable.toWeb(bytesOf(answer)) : answer);
    });
    return listen(createAdaptorServer({ fetch: hono.fetch, overrideGlobalObjects: false }));
  },
});

describeInbound({
  name: 'instrument() under hapi',
  skip: BARE,
  async start(app) {
    instrumentWith(app.options);
    const server = Hapi.server({ host: '127.0.0.1', debug: false });
    async function handler({ raw, payload }, h) {
      const answer = await answerOf(app, raw, (done) => done(payload)).catch((error) =>
        h.response('failed').code(error.status ?? 500),
      );
      return answer instanceof Readable ? bytesOf(answer) : answer;
    }
    const route = (path, payload) =>
      server.route({ method: '*', path, handler, options: { payload } });
    route('/json', {});
    route('/upload', { multipart: true });
    route('/{any*}', { output: 'stream', parse: false });
    await server.start();
    return { port: server.info.port, close: () => server.stop({ timeout: 1 }) };
  },
});

const bytesOf = (stream) =>
  Readable.from(
    stream.map((chunk) => Buffer.from(chunk)),
    { objectMode: false },
  );
