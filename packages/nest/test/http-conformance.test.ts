import { metadataContext } from '@ctx/express';
import { restoreContext } from '@ctx/nest';
import { describeInbound } from '@ctx/testkit';
import compress from '@fastify/compress';
import multipart from '@fastify/multipart';
import { All, Catch, Controller, Req, Res, UseInterceptors } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { FileInterceptor } from '@nestjs/platform-express';
import compression from 'compression';
import { Readable } from 'node:stream';
import { PLATFORMS, startApp } from './nest-app.js';

const SPECIFICS = {
  Express: {
    upload: [FileInterceptor('file')],
    setUp: (app) => app.use(compression()),
    send(res, answer) {
      res.type('text');
      if (answer instanceof Readable) answer.pipe(res);
      else res.end(answer);
    },
  },
  Fastify: {
    upload: [],
    async setUp(app) {
      await app.register(compress);
      await app.register(multipart, { attachFieldsToBody: true });
      const fastify = app.getHttpAdapter().getInstance();
      fastify.addContentTypeParser('application/octet-stream', (_req, _body, done) => done(null));
    },
    send: (reply, answer) => reply.type('text/plain').send(answer),
  },
};

/** Nest's `required` function gets the ExecutionContext, where the suite's takes the request. */
function forNest(options) {
  if (typeof options?.required !== 'function') return options;
  const required = (context) => options.required(context.switchToHttp().getRequest());
  return { ...options, required };
}

for (const platform of PLATFORMS) {
  const { upload, setUp, send } = SPECIFICS[platform.name];
  describeInbound({
    name: `Nest on ${platform.name}`,
    skip: {
      'required on a preflight': 'CORS middleware has answered it before any guard runs.',
    },
    async start({ options, guard, pool, layers = [], second, handle, onError }) {
      @Controller()
      class Routes {
        @All(['', 'json'])
        async any(@Req() req, @Res() res) {
          // On Fastify, `file` is a method.
          const body = typeof req.file === 'object' ? req.file : req.body;
          await send(res, await handle({ req: req.raw ?? req, res: res.raw ?? res, body }));
        }

        @All('upload')
        @UseInterceptors(...upload)
        upload(@Req() req, @Res() res) {
          return this.any(req, res);
        }
      }

      @Catch()
      class Filter extends BaseExceptionFilter {
        catch(error, host) {
          onError?.(error);
          super.catch(error, host);
        }
      }

      const middleware = [
        (_req, _res, next) => void Promise.resolve(guard?.()).then(() => next(), next),
        ...(pool ? [(_req, _res, next) => pool(next), restoreContext()] : []),
        ...layers.map((layer) => (req, _res, next) => layer(next, req)),
        ...(second ? [metadataContext(second)] : []),
      ];
      const { port } = await startApp(platform, {
        options: forNest(options),
        controllers: [Routes],
        async main(app) {
          await setUp(app);
          for (const one of middleware) app.use(one);
          app.useGlobalFilters(new Filter(app.getHttpAdapter()));
        },
      });
      return { port, close() {} };
    },
  });
}
