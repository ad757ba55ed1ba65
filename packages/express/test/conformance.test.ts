import { metadataContext, restoreContext } from '@ctx/express';
import { describeInbound, listen } from '@ctx/testkit';
import compression from 'compression';
import express from 'express';
import multer from 'multer';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';

describeInbound({
  name: 'Express',
  async start({ options, guard, pool, layers = [], second, handle, onError }) {
    const app = express();
    app.use(metadataContext(options), compression());
    app.use((_req, _res, next) => void Promise.resolve(guard?.()).then(() => next(), next));
    if (pool) app.use((_req, _res, next) => pool(next), restoreContext());
    for (const layer of layers) app.use((req, _res, next) => layer(next, req));
    if (second) app.use(express().use(metadataContext(second)));
    app.use('/json', express.json());
    app.use('/upload', multer().single('file'));
    // Not async: a promise would bring the context back and hide a parser that lost it.
    app.use((req, res, next) => {
      Promise.resolve(handle({ req, res, body: req.file ?? req.body })).then((answer) => {
        res.type('text');
        if (answer instanceof Readable) answer.pipe(res);
        else res.end(answer);
      }, next);
    });
    app.use((error, _req, _res, next) => {
      onError?.(error);
      next(error);
    });
    return listen(createServer(app));
  },
});
