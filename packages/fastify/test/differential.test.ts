import { metadataContext } from '@ctx/fastify';
import {
  describeDifferential,
  listen,
  observe,
  sendHttp2,
  SERVER_PROGRAMS,
  SERVER_SET_UPS,
} from '@ctx/testkit';
import compress from '@fastify/compress';
import middie from '@fastify/middie';
import Fastify from 'fastify';
import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

const JSON_TYPE = { 'content-type': 'application/json' };
const HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onError',
  'onSend',
];
const NAMED = { type: 'object', required: ['name'], properties: { name: { type: 'string' } } };
const megabyte = () => Readable.from(Array.from({ length: 20 }, (_, n) => Buffer.alloc(50_000, n)));
const post = (body, headers = JSON_TYPE) => ({ headers, body });

async function start(app) {
  await app.ready();
  const { port, close } = await listen(app.server);
  onTestFinished(close);
  return port;
}

/** Builds an app, and makes each call twice: the first request is the one that installs the guard. */
const program =
  (build, ...calls) =>
  async (newApp, note) => {
    const { app } = await newApp();
    await build(app, note);
    const port = await start(app);
    const all = calls.length > 0 ? calls : ['/'];
    for (const call of [...all, ...all])
      note(await observe(port, typeof call === 'string' ? { path: call } : call));
  };

const answering = (handler, ...calls) => program((app) => app.all('/*', handler), ...calls);
const echoBody = async ({ body }) => ({ body });

const overHttp2 = (handler) => async (newApp) => {
  const { app } = await newApp({ http2: true });
  const { status, text, headers } = await sendHttp2()(await start(app.get('/', handler)));
  return [status, text, Object.entries(headers).filter(([name]) => name !== 'date')];
};

const programs = {
  'a returned object': answering(async () => ({ name: 'é' }), '/', { method: 'HEAD' }),
  'a string that is returned at once': answering(() => 'Grüße'),
  'a late reply.send': answering((_request, reply) => void setImmediate(() => reply.send('late'))),
  'an awaited reply': answering(async (_request, reply) => void (await reply.code(201).send('a'))),
  bytes: answering(async () => Buffer.from([0, 255])),
  'status 204': answering((_request, reply) => reply.code(204).send()),
  'a streamed megabyte': answering(async () => megabyte()),
  'a stream that fails at once': answering(async () =>
    Readable.from([0]).map(() => JSON.parse('{')),
  ),
  'a web stream': answering(async () => new Blob(['web']).stream()),
  'a Response': answering(async () => new Response('made', { status: 201, headers: { a: '1' } })),
  'a redirect': answering((_request, reply) => reply.redirect('/new', 303)),
  'repeated cookies': answering((_request, reply) =>
    reply.header('set-cookie', 'a=1').header('set-cookie', 'b=2').send(''),
  ),
  trailers: answering((_request, reply) => reply.trailer('digest', async () => 'abc').send('a')),
  'what a request tells': answering(
    async ({ query, params, hostname, ip, id, routeOptions: { url, handler } }) => [
      query,
      params,
      hostname,
      ip,
      id,
      url,
      handler.name,
    ],
    '/a/b?c=1&c=2',
  ),
  'a thrown error': answering(() => JSON.parse('{')),
  'an error with a status and headers': answering(() =>
    Promise.reject(Object.assign(new Error('Who?'), { statusCode: 401, headers: { a: '1' } })),
  ),
  'a rejection with nothing': answering(() => Promise.reject()),
  'the built-in parsers': program(
    (app) => app.post('/', { bodyLimit: 50 }, echoBody),
    post('{"a":"é"}'),
    post('{'),
    post('{"__proto__":1}'),
    post(JSON.stringify('x'.repeat(60))),
    post('text', { 'content-type': 'text/plain' }),
    post('<a/>', { 'content-type': 'text/xml' }),
  ),
  "parsers of one's own": program(
    (app) => {
      app.addContentTypeParser('text/csv', { parseAs: 'string' }, async (_, body) =>
        body.split(','),
      );
      app.addContentTypeParser(/^image\//, (_, payload, done) =>
        payload.resume().on('end', () => done(null, 'image')),
      );
      app.post('/', echoBody);
    },
    post('a,b', { 'content-type': 'text/csv' }),
    post('png', { 'content-type': 'image/png' }),
  ),
  'validation and serialization': program(
    (app) =>
      app.post(
        '/',
        { schema: { body: NAMED, response: { 200: NAMED } } },
        async ({ body }) => body,
      ),
    post('{"name":1,"secret":2}'),
    post('{}'),
  ),
  'hooks, with their order, this and arguments': program(
    (app, note) => {
      for (const name of HOOKS) {
        app.addHook(name, function (...args) {
          note(
            name,
            this === app,
            args.map((arg) => typeof arg),
          );
          args.at(-1)();
          note(name, 'returned');
        });
        app.addHook(name, async () => note(name, 'async'));
      }
      app.get('/', function () {
        return [this === app];
      });
      app.get('/fail', () => JSON.parse('{'));
    },
    '/',
    '/fail',
    '/missing',
  ),
  'hooks that replace the payload': program((app) => {
    app.addHook('preParsing', async () =>
      Object.assign(Readable.from(['"new"']), { receivedEncodedLength: 2 }),
    );
    app.addHook('preSerialization', (_request, _reply, payload, done) => done(null, [payload]));
    app.addHook('onSend', async (_request, _reply, payload) => `${payload}!`).post('/', echoBody);
  }, post('{}')),
  'hooks that answer or fail': program(
    (app) => {
      const never = async () => 'never';
      app.get(
        '/answer',
        { onRequest: async (_request, reply) => reply.code(403).send('no') },
        never,
      );
      app.get('/done', { preHandler: (_request, _reply, done) => done(new Error('No.')) }, never);
      app.get('/throw', { preValidation: () => JSON.parse('{') }, never);
      app.get('/send', { onSend: () => Promise.reject(new Error('Unsent.')) }, never);
    },
    '/answer',
    '/done',
    '/throw',
    '/send',
  ),
  'error handlers that pass an error on': program((app, note) => {
    const passOn = (name) =>
      function (error) {
        note(name, error.message, this === app);
        throw new Error(`From ${name}.`);
      };
    app.setErrorHandler(passOn('app')).register(async (child) => {
      child.setErrorHandler(passOn('child'));
      child.get('/', { errorHandler: passOn('route') }, () => Promise.reject(new Error('First.')));
    });
  }),
  'handlers for 404': program(
    (app) => {
      app.get('/passes-on', (_request, reply) => reply.callNotFound());
      app.register(async (child) => void child.setNotFoundHandler(async () => 'inner'), {
        prefix: '/in',
      });
    },
    '/passes-on',
    '/in/missing',
    '/missing',
    '/%E0',
  ),
  'decorators and encapsulation': program(
    (app) => {
      const user = async (request) => [request.user];
      app.get('/', user).register(async (child) => {
        child.decorateRequest('user', null).get('/in', user);
        child.addHook('onRequest', async (request) => void (request.user = 'u1'));
      });
    },
    '/',
    '/in',
  ),
  'constrained routes': program(
    (app) => app.get('/', { constraints: { version: '1.2.0' } }, async () => 'one'),
    { headers: { 'accept-version': '1.x' } },
    '/',
  ),
  'the names of its own hooks': program((app) => {
    const preHandler = async function authorise() {};
    app.get('/', { preHandler }, async () =>
      app.printRoutes({ includeHooks: true }).match(/\(preHandler.*/g),
    );
  }),
  compression: program(
    async (app) => {
      await app.register(compress);
      app.get('/', async () => 'é'.repeat(5000));
    },
    { headers: { 'accept-encoding': 'gzip' } },
  ),
  middleware: program(async (app) => {
    await app.register(middie);
    app.use((_req, res, next) => (res.setHeader('a', '1'), next())).get('/', async () => '');
  }),
  async 'the log'(newApp, note) {
    const write = (line) => note(JSON.parse(line).msg);
    const { app } = await newApp({ logger: { stream: { write } } });
    app.get('/', () => Promise.reject(new Error('Logged.')));
    await app.inject('/');
    await turn();
  },
  async 'a connection that times out'(newApp) {
    const { app } = await newApp();
    app.get('/', ({ socket }) => void socket.setTimeout(5));
    return observe(await start(app));
  },
  'HTTP/2': overHttp2(async () => megabyte().take(1)),
  'a timeout on HTTP/2': overHttp2((_request, reply) => {
    reply.raw.setTimeout(5, () => reply.sent || reply.code(504).send('too slow'));
  }),
};

for (const [name, options] of SERVER_SET_UPS) {
  // In an object, since an instance is a thenable.
  const subject = (adapted) => async (settings) => {
    const app = Fastify(settings);
    if (adapted) await app.register(metadataContext, options());
    return { app };
  };
  describeDifferential({ name: `Fastify ${name}`, subject, programs });
  describeDifferential({
    name: `node:http under Fastify ${name}`,
    subject: (adapted) => async (listener) => {
      const { app } = await subject(adapted)();
      app.addContentTypeParser('*', (_request, _payload, done) => done(null));
      return start(
        app.all('/*', (request, reply) => void listener(request.raw, reply.hijack().raw)),
      );
    },
    programs: SERVER_PROGRAMS,
  });
}
