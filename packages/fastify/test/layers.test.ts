import { MetadataContext } from '@ctx/core';
import { restoreContext } from '@ctx/express';
import { metadataContext } from '@ctx/fastify';
import { listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import middie from '@fastify/middie';
import Fastify from 'fastify';
import { PassThrough, Readable } from 'node:stream';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';

useFields();

const STAGES = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onError',
  'onSend',
  'onResponse',
];

let app, stages, connection;

beforeEach(() => {
  app = Fastify();
  stages = [];
  connection = sharedQueue();
});

const note = (stage) => void stages.push([stage, seen()['tenant-id']?.[0]]);
const hop =
  (stage) =>
  (...args) => (note(stage), connection(args.at(-1)));
const twoOfEach = (names = STAGES) =>
  Object.fromEntries(names.map((name) => [name, [hop(name), hop(name)]]));

/** Requires that the request reaches just these stages, each as `tenant`. */
async function expectStages(names, request = {}, tenant = 'A') {
  await app.ready();
  const { port, close } = await listen(app.server);
  onTestFinished(close);
  await send(port, { ...request, headers: { 'tenant-id': 'A', 'content-type': 'text/own' } });
  await vi.waitFor(() => expect(stages).toEqual(names.map((name) => [name, tenant])), {
    interval: 5,
    timeout: 5000,
  });
}

const twice = (...names) => names.flatMap((name) => [name, name]);

it.each(['the app', 'the route', 'a parent'])('guards every hook of %s', async (where) => {
  await app.register(metadataContext);
  if (where !== 'the route')
    for (const [name, hooks] of Object.entries(twoOfEach()))
      hooks.forEach((hook) => app.addHook(name, hook));
  const routes = (instance) => {
    instance.setErrorHandler((_error, _request, reply) => {
      note('errorHandler');
      connection(() => reply.send({}));
    });
    instance.get('/', where === 'the route' ? twoOfEach() : {}, (_request, reply) => {
      note('handler');
      connection(() => reply.send(new Error('The query failed.')));
    });
  };
  if (where === 'a parent') app.register(async (child) => routes(child));
  else routes(app);
  await expectStages([
    ...twice('onRequest', 'preParsing', 'preValidation', 'preHandler'),
    'handler',
    ...twice('onError'),
    'errorHandler',
    ...twice('preSerialization', 'onSend', 'onResponse'),
  ]);
});

it('guards a route that was declared before the plugin', async () => {
  app.get('/', { preHandler: hop('preHandler') }, async () => (note('handler'), ''));
  await app.register(metadataContext);
  await expectStages(['preHandler', 'handler']);
});

it.each(['/missing', '/passes-on'])('guards the handler for 404, at %s', async (path) => {
  await app.register(metadataContext);
  app.setNotFoundHandler(twoOfEach(['preHandler']), async () => (note('notFound'), ''));
  app.get('/passes-on', (_request, reply) => connection(() => reply.callNotFound()));
  await expectStages([...twice('preHandler'), 'notFound'], { path });
});

it("guards an error handler that takes over from a route's own", async () => {
  await app.register(metadataContext);
  app.setErrorHandler(async () => (note('outer'), ''));
  const errorHandler = (error, _request, reply) => (
    note('inner'),
    connection(() => reply.send(error))
  );
  app.get('/', { errorHandler }, () => JSON.parse('{'));
  await expectStages(['inner', 'outer']);
});

it('guards a parser, a validator, a serializer and a streamed body', async () => {
  await app.register(metadataContext);
  app.addContentTypeParser('text/own', { parseAs: 'string' }, (_request, body, done) => {
    note('parser');
    connection(() => done(null, body));
  });
  function* body() {
    note('stream');
    yield 'a';
  }
  const options = {
    schema: { body: { type: 'string' } },
    validatorCompiler: () => () => (note('validator'), true),
    // The parser is then called by a stream that another's callback ends.
    preParsing(_request, _reply, payload, done) {
      const replaced = new PassThrough();
      payload.resume().on('end', () => connection(() => replaced.end('body')));
      done(null, replaced);
    },
    ...Object.fromEntries(['preValidation', 'preSerialization'].map((name) => [name, hop(name)])),
    onSend: (_request, _reply, _payload, done) =>
      connection(() => done(null, Readable.from(body()))),
  };
  app.post('/', options, async () => ({ toJSON: () => (note('serializer'), 1) }));
  await expectStages(
    ['parser', 'preValidation', 'validator', 'preSerialization', 'serializer', 'stream'],
    { body: 'body' },
  );
});

it('keeps a run around done through the parser, to the end of the response', async () => {
  await app.register(metadataContext);
  app.addHook('onRequest', (_request, _reply, done) =>
    MetadataContext.run({ 'tenant-id': 'U' }, done),
  );
  app.addContentTypeParser('text/own', { parseAs: 'string' }, async () => (note('parser'), ''));
  app.post('/', { onResponse: hop('onResponse') }, async () => (note('handler'), ''));
  await expectStages(['parser', 'handler', 'onResponse'], { body: 'body' }, 'U');
});

it('guards what follows @fastify/middie, which needs restoreContext() inside', async () => {
  await app.register(metadataContext).register(middie);
  app
    .use([hop('middleware'), restoreContext(), hop('middleware')])
    .get('/', async () => (note('handler'), ''));
  await expectStages([...twice('middleware'), 'handler']);
});

it("gives no context to the error of a request that fails before the plugin, in another's callback", async () => {
  app.addHook('onRequest', (_request, _reply, done) => connection(() => done(new Error('No.'))));
  await app.register(metadataContext);
  app.setErrorHandler(async () => (note('errorHandler'), '')).get('/', async () => '');
  await app.inject('/');
  expect(stages).toEqual([['errorHandler', undefined]]);
});

it('leaves the routes outside its encapsulation as it finds them', async () => {
  app.register(async (child) => void child.register(metadataContext).get('/in', async () => ''));
  app.get('/out', { preHandler: hop('preHandler') }, async () => (note('handler'), ''));
  for (const url of ['/in', '/out']) await app.inject({ url, headers: { 'tenant-id': 'A' } });
  expect(stages).toEqual([
    ['preHandler', undefined],
    ['handler', 'pool-opener'],
  ]);
});
