import { Redis } from 'ioredis';
import Memcached from 'memcached';
import memjs from 'memjs';
import mysql from 'mysql2';
import mysqlPromise from 'mysql2/promise';
import pg from 'pg';
import postgres from 'postgres';
import { createClient } from 'redis';
import { startMysql } from '../harness/mysql-server.js';
import { tenant, work } from './tenant.js';

export function pgPool({ servers, atEnd, bind }, max = 2) {
  const pool = new pg.Pool({ connectionString: servers.postgres, max });
  atEnd(() => pool.end());
  return bind(pool);
}

export function memcachedClient({ servers, atEnd, bind }) {
  const client = new Memcached(servers.memcached, { timeout: 60_000, idle: 60_000 });
  atEnd(() => client.end());
  return bind(client);
}

export async function redisClient({ servers, atEnd, bind }) {
  const client = await createClient({ url: servers.redis }).connect();
  atEnd(() => client.close());
  return bind(client);
}

function ioredisClient({ servers, atEnd, bind }) {
  const client = new Redis(servers.redis, { lazyConnect: true });
  atEnd(() => client.quit());
  return bind(client);
}

export const drivers = [
  {
    name: 'pg',
    use: '`await pool.query()`',
    plain: 'right',
    mount(tools) {
      const pool = pgPool(tools);
      tools.app.get('/', async (_req, res) => {
        await pool.query('select 1');
        res.json(tenant());
      });
    },
  },
  {
    name: 'pg',
    use: '`pool.query(sql, callback)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(pool)`',
    mount(tools) {
      const pool = pgPool(tools);
      tools.app.get('/', (_req, res, next) => {
        pool.query('select 1', (error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
  {
    name: 'pg',
    use: 'A callback of a client from `pool.connect()`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(await pool.connect())`',
    mount(tools) {
      const pool = pgPool(tools);
      tools.app.get('/', async (_req, res, next) => {
        const client = tools.bind(await pool.connect());
        client.query('select 1', (error) => {
          client.release();
          if (error) next(error);
          else res.json(tenant());
        });
      });
    },
  },
  {
    name: 'postgres',
    use: 'A query in `sql.begin(fn)`',
    plain: 'right',
    mount({ app, servers, atEnd, bind }) {
      const sql = bind(postgres(servers.postgres, { max: 2 }));
      atEnd(() => sql.end());
      app.get('/', async (_req, res) => {
        res.json(await sql.begin((transaction) => transaction`select 1`.then(work)));
      });
    },
  },
  {
    name: 'mysql2',
    use: '`await pool.query()`',
    plain: 'right',
    async mount({ app, atEnd, bind }) {
      const pool = bind(
        mysqlPromise.createPool({ ...(await startMysql(atEnd)), connectionLimit: 2 }),
      );
      atEnd(() => pool.end());
      app.get('/', async (_req, res) => {
        await pool.query('do 1');
        res.json(tenant());
      });
    },
  },
  {
    name: 'mysql2',
    use: '`pool.query(sql, callback)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(pool)`',
    async mount({ app, atEnd, bind }) {
      const pool = bind(mysql.createPool({ ...(await startMysql(atEnd)), connectionLimit: 2 }));
      atEnd(() => new Promise((resolve) => pool.end(resolve)));
      app.get('/', (_req, res, next) => {
        pool.query('do 1', (error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
  {
    name: 'ioredis',
    use: '`await redis.get()`',
    plain: 'right',
    mount(tools) {
      const redis = ioredisClient(tools);
      tools.app.get('/', async (_req, res) => {
        await redis.get('key');
        res.json(tenant());
      });
    },
  },
  {
    name: 'ioredis',
    use: '`redis.get(key, callback)`',
    plain: 'right',
    mount(tools) {
      const redis = ioredisClient(tools);
      tools.app.get('/', (_req, res, next) => {
        redis.get('key', (error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
  {
    name: 'redis',
    use: '`await client.get()`',
    plain: 'right',
    async mount(tools) {
      const client = await redisClient(tools);
      tools.app.get('/', async (_req, res) => {
        await client.get('key');
        res.json(tenant());
      });
    },
  },
  {
    name: 'redis',
    use: "A request's listener in `subscribe`",
    plain: 'none',
    fix: '`bindCallbacks(subscriber)`',
    async mount(tools) {
      const publisher = await redisClient(tools);
      const subscriber = await redisClient(tools);
      tools.app.get('/', async (req, res) => {
        const channel = `${tools.unique} ${req.get('tenant-id')}`;
        await subscriber.subscribe(channel, async function listener() {
          await subscriber.unsubscribe(channel, listener);
          res.json(tenant());
        });
        await publisher.publish(channel, 'done');
      });
    },
  },
  {
    name: 'memcached',
    use: '`client.get(key, callback)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(client)`',
    mount(tools) {
      const client = memcachedClient(tools);
      tools.app.get('/', (_req, res, next) => {
        client.get('key', (error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
  {
    name: 'memjs',
    use: '`client.get(key, callback)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(client)`',
    mount({ app, servers, atEnd, bind }) {
      const client = bind(memjs.Client.create(servers.memcached, { timeout: 60, conntimeout: 60 }));
      atEnd(() => client.close());
      app.get('/', (_req, res, next) => {
        client.get('key', (error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
];
