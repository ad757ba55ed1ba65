import * as Sentry from '@sentry/node';
import log4js from 'log4js';
import morgan from 'morgan';
import { pino } from 'pino';
import { pinoHttp } from 'pino-http';
import winston from 'winston';
import { pause, tenant } from './tenant.js';

const answer = (log) => async (req, res) => {
  await pause();
  log?.(req.get('tenant-id'));
  res.json('done');
};

const pinoTo = (write) =>
  pino({ mixin: () => ({ tenant: tenant() }) }, { write: (line) => write(JSON.parse(line)) });

export const loggers = [
  {
    name: 'pino',
    use: 'The tenant from a `mixin`',
    plain: 'right',
    logs: true,
    mount({ app, logged }) {
      const logger = pinoTo((line) => logged.set(line.msg, line.tenant));
      app.get(
        '/',
        answer((id) => logger.info(id)),
      );
    },
  },
  {
    name: 'pino-http',
    use: 'The access log, with that `mixin`',
    plain: 'right',
    logs: true,
    mount({ app, logged }) {
      const logger = pinoTo((line) => logged.set(line.req.headers['tenant-id'], line.tenant));
      app.use(pinoHttp({ logger })).get('/', answer());
    },
  },
  {
    name: 'morgan',
    use: 'The tenant from a format function',
    plain: 'right',
    logs: true,
    mount({ app, logged }) {
      const format = (_tokens, req) => JSON.stringify([req.get('tenant-id'), tenant()]);
      const stream = { write: (line) => logged.set(...JSON.parse(line)) };
      app.use(morgan(format, { stream })).get('/', answer());
    },
  },
  {
    name: 'log4js',
    use: 'The tenant from a token of the layout',
    plain: 'right',
    logs: true,
    mount({ app, logged }) {
      const configure = (_config, layouts) => {
        const layout = layouts.layout('pattern', { pattern: '%m %x{tenant}', tokens: { tenant } });
        return (event) => logged.set(...layout(event).split(' '));
      };
      log4js.configure({
        appenders: { kept: { type: { configure } } },
        categories: { default: { appenders: ['kept'], level: 'info' } },
      });
      app.get(
        '/',
        answer((id) => log4js.getLogger().info(id)),
      );
    },
  },
  {
    name: 'winston',
    use: 'The tenant from a `format`, behind a slow transport',
    plain: 'wrong',
    fix: '[A getter in `defaultMeta`](recipes.md#logs-with-winston)',
    logs: true,
    mount({ app, fixed, logged }) {
      const log = (line, done) => {
        if (line.message !== 'step') logged.set(line.message, line.tenant);
        pause().then(done);
      };
      const defaultMeta = {
        get tenant() {
          return tenant();
        },
      };
      const format = winston.format((line) => Object.assign(line, { tenant: tenant() }))();
      const transports = [new winston.Transport({ log })];
      const logger = winston.createLogger({
        transports,
        ...(fixed ? { defaultMeta } : { format }),
      });
      app.get(
        '/',
        answer((id) => {
          // Enough lines to fill the streams between the logger and its transport.
          for (let line = 0; line < 10; line++) logger.info('step');
          logger.info(id);
        }),
      );
    },
  },
  {
    name: '@sentry/node',
    use: 'The tenant read in `beforeSendTransaction`',
    plain: 'wrong',
    fix: '[A tag that the request sets](#sentry)',
    logs: true,
    mount({ app, fixed, logged, atEnd }) {
      Sentry.initWithoutDefaultIntegrations({
        // With this transport, nothing leaves the process.
        dsn: 'http://key@127.0.0.1/1',
        transport: () => ({ send: async () => ({}), flush: async () => true }),
        sendClientReports: false,
        tracesSampleRate: 1,
        traceLifecycle: 'static',
        beforeSendTransaction(event) {
          logged.set(event.transaction, fixed ? event.tags.tenant : tenant());
          return event;
        },
      });
      atEnd(() => Sentry.close());
      app.get('/', (req, res) =>
        Sentry.withIsolationScope(() => {
          if (fixed) Sentry.setTag('tenant', tenant());
          return Sentry.startSpan({ name: req.get('tenant-id') }, () => answer()(req, res));
        }),
      );
    },
  },
];
