import { MetadataContext } from '@ctx/core';
import { expressjwt } from 'express-jwt';
import jwt from 'jsonwebtoken';
import { Passport } from 'passport';
import { Strategy } from 'passport-http-bearer';
import { tenant } from './tenant.js';
import { pgPool } from './drivers.js';

const become = (id) => MetadataContext.mergeContext({ 'tenant-id': id }, 'REPLACE');

function bearer(verify) {
  return new Passport().use(new Strategy(verify)).authenticate('bearer', { session: false });
}

const answerAfterQuery = (pool) => async (_req, res) => {
  await pool.query('select 1');
  res.json(tenant());
};

export const authentication = [
  {
    name: 'passport',
    use: '`done` from a pg callback, `mergeContext` in the next middleware',
    options: { trust: false },
    plain: 'right',
    mount(tools) {
      const pool = pgPool(tools, 1);
      const verify = (token, done) =>
        pool.query('select $1::text as tenant', [token], (error, result) =>
          done(error, result?.rows[0]),
        );
      tools.app.use(bearer(verify), (req, _res, next) => {
        become(req.user.tenant);
        next();
      });
      tools.app.get('/', answerAfterQuery(pool));
    },
  },
  {
    name: 'passport',
    use: '`mergeContext` inside that pg callback',
    options: { trust: false },
    plain: 'wrong',
    isolated: 'throws',
    fix: '`bindCallbacks(pool)`',
    mount(tools) {
      const pool = pgPool(tools, 1);
      const verify = (token, done) =>
        pool.query('select $1::text as tenant', [token], (error, result) => {
          try {
            if (!error) become(result.rows[0].tenant);
          } catch (refusal) {
            return done(refusal);
          }
          done(error, result?.rows[0]);
        });
      tools.app.use(bearer(verify)).get('/', answerAfterQuery(pool));
    },
  },
  {
    name: 'express-jwt',
    use: '`mergeContext` in the next middleware',
    options: { trust: false },
    plain: 'right',
    mount({ app }) {
      const getToken = (req) => jwt.sign({ tenant: req.get('authorization').slice(7) }, 'test');
      app.use(expressjwt({ secret: async () => 'test', algorithms: ['HS256'], getToken }));
      app.use((req, _res, next) => {
        become(req.auth.tenant);
        next();
      });
      app.get('/', (_req, res) => res.json(tenant()));
    },
  },
];
