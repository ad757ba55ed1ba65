import { bindCallbacks } from '@ctx/core';
import { createPool } from 'generic-pool';
import knex from 'knex';
import { Kysely, PostgresDialect, sql } from 'kysely';
import pg from 'pg';
import { Sequelize } from 'sequelize';
import * as typeorm from 'typeorm';
import * as olderTypeorm from 'typeorm-0.3';
import { startMysql } from '../harness/mysql-server.js';
import { tenant, work } from './tenant.js';

function database({ servers, atEnd }) {
  const db = knex({ client: 'pg', connection: servers.postgres, pool: { min: 0, max: 2 } });
  atEnd(() => db.destroy());
  return db;
}

/** TypeORM takes its connections from the driver's pool, so those are what must be bound. */
function bindConnections({ driver }) {
  const obtain = driver.obtainMasterConnection.bind(driver);
  driver.obtainMasterConnection = async () => bindCallbacks(await obtain());
}

const loggingFailures =
  ({ AbstractLogger, DataSource }, fix) =>
  async ({ app, atEnd, logged, fixed }) => {
    class Logger extends AbstractLogger {
      logQueryError(_error, _sql, [id]) {
        logged.set(id, tenant());
      }
      writeLog() {}
    }
    const options = { type: 'mysql', database: 'shop', poolSize: 2, logger: new Logger() };
    // Bound in every trial, to show that this alone does not help.
    const source = bindCallbacks(new DataSource({ ...options, ...(await startMysql(atEnd)) }));
    if (fixed) fix?.(source);
    await source.initialize();
    atEnd(() => source.destroy());
    app.get('/', async (req, res) => {
      res.json(await source.query('fail ?', [req.get('tenant-id')]).catch(() => 'failed'));
    });
  };

export const queryBuilders = [
  {
    name: 'knex',
    use: 'A query in `transaction(fn)`',
    plain: 'right',
    mount(tools) {
      const db = tools.bind(database(tools));
      tools.app.get('/', async (_req, res) => {
        res.json(await db.transaction((transaction) => transaction.raw('select 1').then(work)));
      });
    },
  },
  {
    name: 'knex',
    use: 'A log of `query-response` events',
    plain: 'right',
    logs: true,
    mount(tools) {
      // Never bound: the listener would then run as the start-up that added it, with no context.
      const db = database(tools);
      db.on('query-response', (_result, { bindings }) => tools.logged.set(bindings[0], tenant()));
      tools.app.get('/', async (req, res) => {
        await db.raw('select ?::text', [req.get('tenant-id')]);
        res.json('done');
      });
    },
  },
  {
    name: 'sequelize',
    use: 'The `logging` of a query in `transaction(fn)`',
    plain: 'right',
    logs: true,
    mount({ app, servers, atEnd, logged, bind: bound }) {
      const logging = (_sql, { bind }) => bind && logged.set(bind[0], tenant());
      const db = bound(new Sequelize(servers.postgres, { pool: { max: 2 }, logging }));
      atEnd(() => db.close());
      app.get('/', async (req, res) => {
        const bind = [req.get('tenant-id')];
        await db.transaction((transaction) => db.query('select $1::text', { bind, transaction }));
        res.json('done');
      });
    },
  },
  {
    name: 'kysely',
    use: 'A query in `transaction().execute(fn)`',
    plain: 'right',
    mount({ app, servers, atEnd, bind }) {
      const pool = new pg.Pool({ connectionString: servers.postgres, max: 2 });
      const db = bind(new Kysely({ dialect: new PostgresDialect({ pool: bind(pool) }) }));
      atEnd(() => db.destroy());
      const query = (transaction) => sql`select 1`.execute(transaction).then(work);
      app.get('/', async (_req, res) => res.json(await db.transaction().execute(query)));
    },
  },
  {
    name: 'typeorm',
    use: 'The logger of failed queries on mysql2, version 1.1',
    plain: 'right',
    logs: true,
    mount: loggingFailures(typeorm),
  },
  {
    name: 'typeorm',
    use: 'That logger in version 0.3, also with `bindCallbacks(dataSource)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '[Upgrade, or bind each connection](#typeorm-03-on-mysql2)',
    logs: true,
    mount: loggingFailures(olderTypeorm, bindConnections),
  },
  {
    name: 'generic-pool',
    use: '`pool.use(fn)`',
    plain: 'right',
    mount({ app, atEnd, bind }) {
      const pool = bind(
        createPool({ create: async () => ({}), destroy: async () => {} }, { max: 2 }),
      );
      atEnd(() => pool.drain().then(() => pool.clear()));
      app.get('/', async (_req, res) => res.json(await pool.use(work)));
    },
  },
];
