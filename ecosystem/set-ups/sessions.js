import connectMemcached from 'connect-memcached';
import connectPg from 'connect-pg-simple';
import { RedisStore } from 'connect-redis';
import session from 'express-session';
import { tenant } from './tenant.js';
import { memcachedClient, pgPool, redisClient } from './drivers.js';

const sessionsIn = (store) =>
  session({ store, secret: 'test', resave: false, saveUninitialized: true });

// The store is what gets bound, as it is for an app that lets the store make its client.
function memcachedStore(tools) {
  const client = memcachedClient({ ...tools, bind: (unbound) => unbound });
  return tools.bind(new (connectMemcached(session))({ client }));
}

const behindSession = (name, createStore) => ({
  name,
  use: 'A handler behind express-session',
  plain: 'right',
  async mount(tools) {
    tools.app.use(sessionsIn(await createStore(tools)));
    tools.app.get('/', (_req, res) => res.json(tenant()));
  },
});

export const sessions = [
  behindSession('connect-pg-simple', async (tools) => {
    const place = { schemaName: tools.unique, createTableIfMissing: true };
    await pgPool(tools).query(`create schema "${tools.unique}"`);
    return new (connectPg(session))({ pool: pgPool(tools), pruneSessionInterval: false, ...place });
  }),
  behindSession('connect-redis', async (tools) => {
    return new RedisStore({ client: await redisClient(tools) });
  }),
  behindSession('connect-memcached', memcachedStore),
  {
    name: 'connect-memcached',
    use: '`req.session.save(callback)`',
    plain: 'wrong',
    isolated: 'none',
    fix: '`bindCallbacks(store)`',
    mount(tools) {
      tools.app.use(sessionsIn(memcachedStore(tools)));
      tools.app.get('/', (req, res, next) => {
        req.session.save((error) => (error ? next(error) : res.json(tenant())));
      });
    },
  },
];
