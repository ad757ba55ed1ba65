import { createGateway, serve, withFilters } from '@ctx/gateway';
import { describeInbound, describeOutbound } from '@ctx/testkit';
import { Readable } from 'node:stream';

describeInbound({
  name: 'gateway',
  skip: {
    'required, where callers are trusted by default': 'The gateway trusts no caller by default.',
    'request events': 'A web Request has no events; proxy.test.ts covers its signal.',
    layers: 'A filter has no next: the gateway awaits it.',
    'a scope around next': 'A filter has no next: the gateway awaits it.',
  },
  async start(app) {
    const onError = (error) => app.onError?.(error);
    async function handler(request) {
      const { pathname } = new URL(request.url);
      const parser = { '/json': 'json', '/upload': 'formData' }[pathname];
      const body = parser && (await request[parser]());
      const req = { headers: Object.fromEntries(request.headers) };
      const answer = await app.handle({ req, body });
      let stream = answer instanceof Readable ? Readable.toWeb(answer) : new Response(answer).body;
      if (request.headers.get('accept-encoding') !== 'gzip') return new Response(stream);
      stream = stream.pipeThrough(new CompressionStream('gzip'));
      return new Response(stream, { headers: { 'content-encoding': 'gzip' } });
    }
    const second =
      app.second && createGateway({ trust: true, ...app.second, routes: [{ handler }], onError });
    const gateway = createGateway({
      // The cases expect the default of the other servers.
      trust: true,
      ...app.options,
      filters: [
        { request: () => app.guard?.() },
        { request: () => app.pool && new Promise((resolve) => app.pool(resolve)) },
      ],
      routes: [{ handler: second ?? handler }],
      onError,
    });
    return serve(gateway, { port: 0, shutdownTimeoutMs: 1 });
  },
});

const initOf = ({ headers, body } = {}) => ({
  headers,
  ...(body && { method: 'POST', body, duplex: 'half' }),
});

describeOutbound({
  name: 'fetch with filters',
  create(options) {
    const send = withFilters(fetch, [{ request: async () => {} }], options);
    return async (url, request) => (await send(url, initOf(request))).text();
  },
});
