import { runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import { describeInbound, listen, send, useFields } from '@ctx/testkit';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { compress } from 'hono/compress';
import { streamText } from 'hono/streaming';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { describe, expect, it, onTestFinished } from 'vitest';
import { useMetadataContext } from '../src/hono/adapter.js';

const restoreContext = (c, next) => runInRequestScope(c.env.incoming, next);
const start = (app) => listen(createServer(getRequestListener(app.fetch)));

describeInbound({
  name: 'Hono',
  async start({ options, guard, pool, layers = [], second, handle, onError }) {
    const app = new Hono();
    useMetadataContext(app, options);
    app.use(compress(), async (_c, next) => (await guard?.(), next()));
    if (pool)
      app.use((_c, next) => new Promise((done) => pool(() => done(next()))), restoreContext);
    for (const layer of layers) {
      const inScope = (c, next) => runAsLayer(c.env.incoming, next);
      const callingBack = (c, next) =>
        new Promise((resolve, reject) => {
          layer((error) => (error ? reject(error) : resolve(next())), c.env.incoming);
        });
      app.use(inScope, callingBack, inScope);
    }
    if (second) useMetadataContext(app, second);
    app.all('*', async (c) => {
      const parse = { '/json': () => c.req.json(), '/upload': () => c.req.parseBody() }[c.req.path];
      const body = parse && (await parse());
      const answer = await handle({ req: c.env.incoming, res: c.env.outgoing, body });
      if (!(answer instanceof Readable)) return c.text(answer);
      return streamText(c, async (stream) => {
        for await (const chunk of answer) await stream.write(chunk);
      });
    });
    app.onError((error, c) => {
      onError?.(error);
      return error.getResponse?.() ?? c.text('Internal Server Error', 500);
    });
    return start(app);
  },
});

describe('the Hono adapter', () => {
  useFields();

  it("removes an untrusted header from Hono's request, after a trust function read it", async () => {
    const app = new Hono();
    useMetadataContext(app, { trust: ({ headers }) => new Map(headers).has('x-peer') });
    app.get('/', (c) => c.json([c.req.header(), c.req.header('tenant-id')]));
    const { port, close } = await start(app);
    onTestFinished(close);
    const headers = { 'tenant-id': 'forged', baggage: 'tenant-id=forged,user=u1' };
    const { text } = await send(port, { headers });
    expect(text).toContain('user=u1');
    expect(text).not.toContain('forged');
  });

  it('is under 30 lines', () => {
    const source = readFileSync(new URL('../src/hono/adapter.ts', import.meta.url), 'utf8');
    expect(source.trimEnd().split('\n').length).toBeLessThan(30);
  });
});
