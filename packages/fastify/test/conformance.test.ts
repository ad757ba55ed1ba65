import { metadataContext } from '@ctx/fastify';
import { describeInbound, listen, sendHttp2 } from '@ctx/testkit';
import compress from '@fastify/compress';
import multipart from '@fastify/multipart';
import Fastify from 'fastify';

async function start(
  serverOptions,
  { options, guard, pool, layers = [], second, handle, onError },
) {
  const app = Fastify(serverOptions);
  await app.register(metadataContext, options);
  await app.register(compress);
  await app.register(multipart, { attachFieldsToBody: true });
  app.addContentTypeParser('application/octet-stream', (_request, _body, done) => done(null));
  app.addHook('onRequest', async () => guard?.());
  // Fastify needs no restoreContext(), but an app may register the plugin again for that purpose.
  if (pool)
    app.addHook('onRequest', (_request, _reply, done) => pool(done)).register(metadataContext);
  for (const layer of layers)
    app.addHook('onRequest', (request, _reply, done) => layer(done, request));
  app.setErrorHandler((error) => {
    onError?.(error);
    throw error;
  });
  await app.register(async (child) => {
    if (second) await child.register(metadataContext, second);
    child.all('/*', async (request, reply) => {
      const answer = await handle({ req: request.raw, res: reply.raw, body: request.body });
      return reply.type('text/plain').send(answer);
    });
  });
  await app.ready();
  return listen(app.server);
}

describeInbound({ name: 'Fastify', start: (app) => start({}, app) });

describeInbound({
  name: 'Fastify on HTTP/2',
  start: (app) => start({ http2: true }, app),
  send: sendHttp2(),
  skip: { pipelining: 'HTTP/2 multiplexes instead; every other case shares one session.' },
});
