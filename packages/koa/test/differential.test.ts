import { metadataContext } from '@ctx/koa';
import {
  describeDifferential,
  listen,
  observe,
  SERVER_PROGRAMS,
  SERVER_SET_UPS,
} from '@ctx/testkit';
import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import Koa from 'koa';
import compose from 'koa-compose';
import compress from 'koa-compress';
import mount from 'koa-mount';
import lazystream from 'lazystream';
import { createReadStream } from 'node:fs';
import { createServer } from 'node:http';
import { PassThrough, Readable, Stream } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

const JSON_TYPE = { 'content-type': 'application/json' };
const megabyte = () => Readable.from(Array.from({ length: 20 }, (_, n) => Buffer.alloc(50_000, n)));

async function start(app) {
  const { port, close } = await listen(createServer(app.callback()));
  onTestFinished(close);
  return port;
}

/** Builds an app, and makes each call twice: the first request is the one that installs the guard. */
const program =
  (build, ...calls) =>
  async (newApp, note) => {
    const app = newApp();
    app.on('error', (error, ctx) => note('error', error.message, error.status, ctx.path));
    build(app, note);
    const port = await start(app);
    const all = calls.length > 0 ? calls : ['/'];
    for (const call of [...all, ...all])
      note(await observe(port, typeof call === 'string' ? { path: call } : call));
  };

const answering = (answer, ...calls) =>
  program((app, note) => app.use(async (ctx) => void (await answer(ctx, note))), ...calls);
const withBody = (make, ...calls) => answering((ctx, note) => (ctx.body = make(note)), ...calls);
const step = (note, name) => async (_ctx, next) => note(name, 'after', (note(name), await next()));
const routed = (ctx) => void (ctx.body = [ctx.params, ctx._matchedRoute, ctx.routerName, ctx.path]);

const programs = {
  'a text body': withBody(() => 'Grüße', '/', { method: 'HEAD' }),
  'an HTML body': withBody(() => '<p>a</p>'),
  'a body of bytes': withBody(() => Buffer.from([0, 255])),
  'a JSON body': withBody(() => ({ name: 'é' })),
  'a null body': withBody(() => null),
  'no body': answering(() => {}),
  'a streamed megabyte': withBody(megabyte, '/', { method: 'HEAD' }),
  'a file': withBody(() => createReadStream(new URL('../LICENSE', import.meta.url))),
  'a stream that replaces its own _read': withBody(
    (note) => new lazystream.Readable(() => (note('opened'), megabyte())),
  ),
  'a stream that replaces its own read': withBody((note) => {
    class Once extends PassThrough {
      read(size) {
        note('first read');
        this.read = super.read;
        return this.read(size);
      }
    }
    return new Once().end('once');
  }),
  'the sizes that a stream is asked for, and what is left on it': withBody((note) => {
    const left = ['a', 'b', null];
    const body = new Readable({
      read(size) {
        note(size, this === body);
        void turn()
          .then(turn)
          .then(() => {
            if (left.length === 1) note(Object.keys(body).includes('read'));
            this.push(left.shift());
          });
      },
    });
    return body;
  }),
  'server-sent events': withBody(() => {
    const events = new PassThrough();
    events.write('data: 1\n\n');
    void turn().then(() => events.end('data: 2\n\n'));
    return events;
  }),
  'an old-style stream': withBody(() => {
    const stream = Object.assign(new Stream(), { readable: true });
    void turn().then(() => (stream.emit('data', 'old'), stream.emit('end')));
    return stream;
  }),
  'a web stream': withBody(() => new Blob(['web']).stream()),
  'a Blob': withBody(() => new Blob(['blob'])),
  'a Response': withBody(() => new Response('made', { status: 201, headers: { a: '1' } })),
  'a redirect': answering((ctx) => ctx.redirect('/new place')),
  'an attachment': answering((ctx) => (ctx.attachment('é.txt'), (ctx.body = 'a'))),
  'signed cookies': answering((ctx) => {
    ctx.app.keys = ['test'];
    ctx.cookies.set('a', '1', { signed: true }).set('b', '2');
  }),
  'a fresh request': answering(
    (ctx) => {
      Object.assign(ctx, { etag: 'a', body: 'a' });
      if (ctx.fresh) ctx.status = 304;
    },
    { headers: { 'if-none-match': '"a"' } },
  ),
  'flushed headers': answering((ctx) => ((ctx.status = 200), ctx.flushHeaders(), (ctx.body = 'a'))),
  'what a request tells': answering(
    (ctx) => (ctx.body = [ctx.query, ctx.href, ctx.ip, ctx.accepts('json'), ctx.state, ctx.router]),
    '/?a=1&a=2',
  ),
  'ctx.throw': answering((ctx) =>
    ctx.throw(401, 'Who?', { headers: { 'WWW-Authenticate': 'Basic' } }),
  ),
  'ctx.assert': answering((ctx) => ctx.assert(false, 403, 'No.')),
  'an error that is thrown at once': program((app) => app.use(() => JSON.parse('{'))),
  'a thrown string': answering(() => Promise.reject('text')),
  'a body that cannot be serialised': withBody(() => ({ big: 1n })),
  'an error that an outer middleware catches': program((app) => {
    app.use((ctx, next) => next().catch(({ message }) => (ctx.body = message)));
    app.use((ctx) => ctx.throw(400, 'Caught.'));
  }),
  "the app's own ctx.onerror": program((app, note) => {
    app.context.onerror = function (error) {
      if (error) this.res.end((note(this.path, error.message), 'own'));
    };
    app.use((ctx) => ctx.throw(500, 'Failed.'));
  }),
  'the cascade, and what next() gives': program((app, note) =>
    app
      .use(step(note, 'a'))
      .use(step(note, 'b'))
      .use((ctx) => (ctx.body = 'result')),
  ),
  'next() called twice': program((app) => app.use((_ctx, next) => next().then(next))),
  'middleware that is added late': program((app) =>
    app.use((_ctx, next) => (app.use((ctx) => (ctx.body = 'late')), next())),
  ),
  'the names of middleware': program((app) =>
    app.use(
      Object.assign(
        function named(ctx) {
          const { name, own } = app.middleware.at(-1);
          ctx.body = [name, own];
        },
        { own: 1 },
      ),
    ),
  ),
  "the app's own ctx.router": program((app) => {
    app.context.router = 'own';
    app.use((ctx) => (ctx.body = ctx.router));
  }),
  'a body parser': program(
    (app) => app.use(bodyParser()).use((ctx) => (ctx.body = ctx.request.body)),
    { headers: JSON_TYPE, body: '{"a":"é"}' },
    { headers: JSON_TYPE, body: '{' },
  ),
  compression: program(
    (app) => app.use(compress()).use((ctx) => ((ctx.type = 'text'), (ctx.body = megabyte()))),
    { headers: { 'accept-encoding': 'gzip' } },
  ),
  '@koa/router': program(
    (app, note) => {
      const items = new Router().get('item', '/:item', step(note, 'route'), routed);
      const router = new Router({ prefix: '/shops' }).use(step(note, 'used'));
      router.param('shop', (shop, _ctx, next) => (note(shop), next()));
      router.get(
        '/:shop',
        (ctx) => (ctx.body = [ctx.router === router, ctx.router.url('item', 1, 2)]),
      );
      router.use('/:shop/items', items.routes());
      app.use(router.routes()).use(router.allowedMethods());
    },
    '/shops/1',
    '/shops/1/items/2',
    '/missing',
    ...['OPTIONS', 'DELETE'].map((method) => ({ method, path: '/shops/1' })),
  ),
  'koa-compose and koa-mount': program(
    (app, note) => {
      const inner = new Koa()
        .use(step(note, 'inner'))
        .use(new Router().get('/:id', routed).routes());
      app.use(compose([step(note, 'a'), mount('/in', inner)])).use(step(note, 'last'));
    },
    '/in/1',
    '/out',
  ),
  async 'app.currentContext'(newApp) {
    const app = newApp({ asyncLocalStorage: true });
    return observe(await start(app.use((ctx) => (ctx.body = [app.currentContext === ctx]))));
  },
};

for (const [name, options] of SERVER_SET_UPS) {
  const subject = (adapted) => (settings) =>
    adapted ? new Koa(settings).use(metadataContext(options())) : new Koa(settings);
  describeDifferential({ name: `Koa ${name}`, subject, programs });
  describeDifferential({
    name: `node:http under Koa ${name}`,
    subject: (adapted) => (listener) => {
      const app = subject(adapted)().on('error', () => {});
      return start(
        app.use((ctx) => {
          ctx.respond = false;
          ctx.res.statusCode = 200;
          listener(ctx.req, ctx.res);
        }),
      );
    },
    programs: SERVER_PROGRAMS,
  });
}
