import { metadataContext, restoreContext } from '@ctx/koa';
import { describeInbound, listen } from '@ctx/testkit';
import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import Koa from 'koa';
import compress from 'koa-compress';
import { createServer } from 'node:http';
import { fromCallback } from './from-callback.js';

const at = (path, middleware) => (ctx, next) =>
  ctx.path === path ? middleware(ctx, next) : next();

describeInbound({
  name: 'Koa',
  async start({ options, guard, pool, layers = [], second, handle, onError }) {
    const app = new Koa();
    app.on('error', (error) => onError?.(error));
    app.use(metadataContext(options)).use(compress());
    app.use(async (_ctx, next) => {
      await guard?.();
      await next();
    });
    if (pool) {
      app.use((_ctx, next) => new Promise((resolve) => pool(() => resolve(next()))));
      app.use(restoreContext());
    }
    for (const layer of layers) app.use(fromCallback(layer));
    if (second) app.use(metadataContext(second));
    app.use(at('/json', bodyParser())).use(at('/upload', multer().single('file')));
    app.use(async (ctx) => {
      ctx.type = 'text';
      ctx.body = await handle({ req: ctx.req, res: ctx.res, body: ctx.file ?? ctx.request.body });
    });
    return listen(createServer(app.callback()));
  },
});
