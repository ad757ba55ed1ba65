import { metadataContext } from '@ctx/express';
import {
  describeDifferential,
  listen,
  observe,
  SERVER_PROGRAMS,
  SERVER_SET_UPS,
} from '@ctx/testkit';
import compression from 'compression';
import multer from 'multer';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { freshExpress } from './fresh-express.js';

// The adapter guards a class that all apps of one copy share.
const [untouched, guarded] = [freshExpress(), freshExpress()];
const FOLDER = fileURLToPath(new URL('..', import.meta.url));
const JSON_TYPE = { 'content-type': 'application/json' };

async function start(app) {
  const { port, close } = await listen(createServer(app));
  onTestFinished(close);
  return port;
}

/** Builds an app, and makes each call twice: the first request is the one that installs the guard. */
const program =
  (build, ...calls) =>
  async ({ express, app }, note) => {
    // Otherwise an error's page has its stack, and so our frames.
    app.set('env', 'production');
    build(app, express, note);
    app.use((error, _req, res, _next) => {
      note('error', error.message, error.status);
      if (res.headersSent) res.destroy();
      else res.status(error.status ?? 500).send(error.message);
    });
    const port = await start(app);
    const all = calls.length > 0 ? calls : ['/'];
    for (const call of [...all, ...all])
      note(await observe(port, typeof call === 'string' ? { path: call } : call));
  };

const answering = (answer, ...calls) =>
  program((app) => app.use((req, res) => answer(res, req)), ...calls);
const step = (note, name, signal) => (_req, _res, next) => (note(name), next(signal));
const params = (req, res) => res.json([req.params, req.baseUrl, req.path, req.originalUrl]);

const programs = {
  'res.send': answering((res) => res.send('<p>Grüße</p>')),
  'res.send of bytes': answering((res) => res.send(Buffer.from([0, 255]))),
  'res.json': answering((res) => res.status(201).json({ name: 'é' })),
  'res.jsonp': answering((res) => res.jsonp({ a: 1 }), '/?callback=f'),
  'res.sendStatus': answering((res) => res.sendStatus(204)),
  'res.redirect': answering((res) => res.redirect(301, '/new place')),
  cookies: answering((res) => res.cookie('a', '1', { httpOnly: true }).clearCookie('b').end()),
  'res.append, vary and links': answering((res) =>
    res.append('X-A', ['1', '2']).vary('Origin').links({ next: '/2' }).end(),
  ),
  'res.format': answering(
    (res) => res.format({ text: () => res.send('text'), json: () => res.json('json') }),
    { headers: { accept: 'application/json' } },
    { headers: { accept: 'image/png' } },
  ),
  'a fresh request': answering((res) => res.set('ETag', '"a"').send('a'), {
    headers: { 'if-none-match': '"a"' },
  }),
  'res.sendFile': answering((res) => res.sendFile('LICENSE', { root: FOLDER }), '/', {
    headers: { range: 'bytes=4-10' },
  }),
  'res.download': answering((res) => res.download('LICENSE', 'terms.txt', { root: FOLDER })),
  'res.render': program((app) => {
    app.engine('md', (_path, { title }, done) => setImmediate(done, null, title));
    app.set('views', FOLDER).get('/', (_req, res) => res.render('README.md', { title: 'A' }));
  }),
  'express.static': program(
    (app, express) => app.use('/files', express.static(FOLDER)),
    '/files/LICENSE',
    '/files/missing',
    '/files/src',
    { path: '/files/LICENSE', method: 'HEAD' },
  ),
  'what a request tells': answering(
    (res, req) => res.json([req.query, req.hostname, req.ip, req.protocol, req.accepts('json')]),
    '/?a=1&a=2&b[c]=3',
  ),
  'body parsers': program(
    (app, express) => {
      app.use(express.json({ limit: 50 }), express.urlencoded({ extended: true }));
      app.use(express.text(), express.raw(), (req, res) => res.json(req.body));
    },
    { headers: JSON_TYPE, body: '{"a":"é"}' },
    { headers: JSON_TYPE, body: '{' },
    { headers: JSON_TYPE, body: JSON.stringify(['x'.repeat(60)]) },
    { headers: { 'content-type': 'application/x-www-form-urlencoded' }, body: 'a[b]=1' },
    { headers: { 'content-type': 'text/plain' }, body: 'text' },
    { headers: { 'content-type': 'application/octet-stream' }, body: 'raw' },
  ),
  multer: program(
    (app) => app.post('/', multer().single('f'), (req, res) => res.send(req.file.buffer)),
    {
      headers: { 'content-type': 'multipart/form-data; boundary=b' },
      body: '--b\r\ncontent-disposition: form-data; name="f"; filename="a"\r\n\r\nfile\r\n--b--\r\n',
    },
  ),
  compression: program(
    (app) => app.use(compression(), (_req, res) => res.send('é'.repeat(5000))),
    { headers: { 'accept-encoding': 'gzip' } },
    '/',
  ),
  'the order of middleware, and what follows next()': program((app, _, note) => {
    app.use((_req, _res, next) => note('returned', next()));
    app.get('/', [step(note, 'a'), [step(note, 'b')]], step(note, 'c'), params);
  }),
  "next('route') and next('router')": program((app, express, note) => {
    app.use(express.Router().use(step(note, 'leave', 'router'), step(note, 'skipped')));
    app.get('/', step(note, 'a', 'route'), step(note, 'skipped')).get('/', params);
  }),
  'app.route, and OPTIONS': program(
    (app) => app.route('/book').get(params).put(params),
    ...['GET', 'PUT', 'HEAD', 'OPTIONS', 'DELETE'].map((method) => ({ method, path: '/book' })),
  ),
  'route parameters': program(
    (app) => app.get('/:from-:to', params).get(/^\/re\/(\d+)$/, params),
    '/a-b',
    '/re/12',
    '/%E0-b',
  ),
  'parameter callbacks': program(
    (app, _, note) => {
      app.param(['id', 'page'], function (req, _res, next, ...rest) {
        note(this === undefined, rest);
        req.params.id += '!';
        next(rest[0] === 'bad' ? new Error('No such id.') : undefined);
      });
      app.get('/:id/:page', step(note, 'first')).get('/:id/:page', params);
    },
    '/1/2',
    '/bad/2',
  ),
  'nested routers': program((app, express) => {
    const items = express.Router({ mergeParams: true }).get('/:item', params);
    app.use('/shops', express.Router().use('/:shop/items', items));
  }, '/shops/1/items/2'),
  'a sub-app': program(
    (app, express, note) => {
      const admin = express().on('mount', (parent) => note(parent === app));
      admin.get('/', (req, res) => res.json([admin.mountpath, req.app === admin]));
      app.use('/admin', admin).use((req, res) => res.json(req.app === app));
    },
    '/admin',
    '/admin/other',
  ),
  'errors that are thrown, passed and recovered from': program(
    (app, _, note) => {
      app.get('/thrown', () => JSON.parse('{'));
      app.get('/late', (_req, _res, next) => setImmediate(next, new Error('Late.')));
      app.get('/sent', (_req, res, next) => res.write('a', () => next(new Error('After.'))));
      app.get('/recovered', step(note, 'fail', 'oops'), (_e, _req, _res, next) => next(), params);
    },
    '/thrown',
    '/late',
    '/sent',
    '/recovered',
    '/missing',
  ),
  'a rejected promise': program((app, express) => {
    // Express 4 leaves it unhandled.
    const fail = () => Promise.reject(new Error('Rejected.'));
    app.use(express.application.lazyrouter ? (_req, _res, next) => fail().catch(next) : fail);
  }),
  'hundreds of middleware': program((app) => {
    for (let n = 0; n < 500; n++) app.use((_req, _res, next) => next());
    app.use(params);
  }),
  'extended prototypes': program((app) => {
    app.response.ok = function () {
      return this.json(this.req.route.path);
    };
    app.get('/', (_req, res) => res.ok());
  }),
  'a listing of routes': program((app) => {
    app.get('/', function list(req, res) {
      res.json(req.route.stack.map(({ name, handle }) => [name, handle === list]));
    });
  }),
};

for (const [name, options] of SERVER_SET_UPS) {
  const subject = (adapted) => {
    const express = adapted ? guarded : untouched;
    return { express, app: adapted ? express().use(metadataContext(options())) : express() };
  };
  describeDifferential({ name: `Express ${name}`, subject, programs });
  describeDifferential({
    name: `node:http under Express ${name}`,
    subject: (adapted) => (listener) => start(subject(adapted).app.use(listener)),
    programs: SERVER_PROGRAMS,
  });
}
