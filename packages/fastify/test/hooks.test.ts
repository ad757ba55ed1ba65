import { metadataContext } from '@ctx/fastify';
import { listen, seen, send, sendHttp2, useFields } from '@ctx/testkit';
import Fastify from 'fastify';
import { expect, it, onTestFinished, vi } from 'vitest';

useFields();

async function start(serverOptions, hooks) {
  const stages = {};
  const app = Fastify(serverOptions);
  await app.register(metadataContext);
  const note = (stage) => void (stages[stage] = seen()['tenant-id']?.[0]);
  for (const hook of hooks) {
    // Async hooks declare their arguments; onRequestAbort must have exactly one.
    app.addHook(hook, async (_request) => note(hook));
  }
  app.setErrorHandler(async () => (note('errorHandler'), { failed: true }));
  app.setNotFoundHandler(async () => (note('notFound'), {}));
  app.post('/', async () => (note('handler'), JSON.parse('{')));
  app.get('/never', () => void note('waiting'));
  await app.ready();
  const server = await listen(app.server);
  onTestFinished(server.close);
  const inScope = (names) => Object.fromEntries(names.map((name) => [name, 'A']));
  const reached = (...names) =>
    vi.waitFor(() => expect(stages).toEqual(inScope([...hooks, ...names])), 5000);
  return { port: server.port, stages, reached };
}

const headers = { 'tenant-id': 'A', 'content-type': 'application/json' };

it.each([
  ['HTTP/1.1', {}, send],
  ['HTTP/2', { http2: true }, sendHttp2()],
])('has every hook and handler in scope on %s', async (_, options, sendTo) => {
  const hooks = [
    'onRequest',
    'preParsing',
    'preValidation',
    'preHandler',
    'preSerialization',
    'onError',
    'onSend',
    'onResponse',
  ];
  const { port, reached } = await start(options, hooks);
  await sendTo(port, { headers, path: '/missing' });
  await sendTo(port, { headers, body: JSON.stringify('x'.repeat(90_000)) });
  await reached('handler', 'errorHandler', 'notFound');
});

it('has onRequestAbort in scope', async () => {
  const { port, stages, reached } = await start({}, ['onRequestAbort']);
  const abort = new AbortController();
  const reply = send(port, { headers, path: '/never', signal: abort.signal });
  await vi.waitUntil(() => stages.waiting, 5000);
  abort.abort();
  await expect(reply).rejects.toThrow();
  await reached('waiting');
});

it('has onTimeout in scope', async () => {
  const { port, reached } = await start({ connectionTimeout: 300 }, ['onTimeout']);
  await expect(send(port, { headers, path: '/never' })).rejects.toThrow();
  await reached('waiting');
});

it('works with inject()', async () => {
  const app = Fastify().register(metadataContext, { echo: ['tenant-id'] });
  const reply = await app.get('/', async () => seen()).inject({ url: '/', headers });
  expect([reply.json(), reply.headers['tenant-id']]).toEqual([{ 'tenant-id': ['A'] }, 'A']);
});

it('has the error handler in scope after handlerTimeout', async (test) => {
  test.skip(!('handlerTimeout' in Fastify().initialConfig), 'This Fastify has no handlerTimeout.');
  const { port, reached } = await start({ handlerTimeout: 30 }, []);
  await send(port, { headers, path: '/never' });
  await reached('waiting', 'errorHandler');
});

it('leaves a request that fails before the plugin to the error handler', async () => {
  const app = Fastify().addHook('onRequest', async () => JSON.parse('{'));
  await app.register(metadataContext);
  const onError = vi.fn(async () => {});
  const reply = await app
    .addHook('onError', onError)
    .get('/', async () => '')
    .inject('/');
  expect(reply.json().message).toMatch(/JSON/);
  expect(onError).toHaveBeenCalledOnce();
});

it.each([undefined, { trust: false }])(
  'says how to register it, if it is called with %o',
  (options) => {
    expect(() => metadataContext(options)).toThrow('app.register(metadataContext, options)');
  },
);
