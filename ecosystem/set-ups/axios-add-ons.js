import { withMetadataContext } from '@ctx/axios';
import axios from 'axios';
import { createAuthRefresh } from 'axios-auth-refresh';
import { defaultKeyGenerator, setupCache } from 'axios-cache-interceptor';
import rateLimit from 'axios-rate-limit';
import axiosRetry from 'axios-retry';
import express from 'express';
import { pause, tenantKey } from './tenant.js';

const echo = (req, res) => res.json(req.get('tenant-id') ?? null);

/** Each request calls a service that answers with the tenant it got, unless `before` answers. */
const calling =
  (addOn, before = (_req, _res, next) => next()) =>
  async (tools) => {
    const baseURL = await tools.listen(express().use(before, echo));
    const client = withMetadataContext(axios.create({ baseURL, proxy: false }));
    addOn(client, tools);
    tools.app.get('/', async (_req, res) => res.json((await client.get('/')).data));
  };

const cacheable = (headers) => (_req, res, next) => {
  res.set({ 'cache-control': 'max-age=600', ...headers });
  next();
};

export const axiosAddOns = [
  {
    name: 'axios-retry',
    use: 'A retry',
    plain: 'right',
    mount: calling(
      (client) =>
        axiosRetry(client, {
          onRetry: (_count, _error, config) => void (config.params = { retry: true }),
        }),
      (req, res, next) => (req.query.retry ? next() : res.sendStatus(503)),
    ),
  },
  {
    name: 'axios-auth-refresh',
    use: 'Calls that wait for a new token',
    // A call that comes after the refresh is not repeated, so it would not do the same work.
    together: true,
    plain: 'right',
    mount: calling(
      (client, { app }) => {
        let token;
        let running = 0;
        // The token expires whenever the app is idle, so that all requests do the same work.
        app.use((_req, res, next) => {
          if (running++ === 0) token = 'expired';
          res.once('finish', () => running--);
          next();
        });
        client.interceptors.request.use((config) => {
          config.headers.set('authorization', token);
          return config;
        });
        const refresh = () => pause().then(() => (token = 'fresh'));
        createAuthRefresh(client, refresh, { deduplicateRefresh: false });
      },
      (req, res, next) => (req.get('authorization') === 'fresh' ? next() : res.sendStatus(401)),
    ),
  },
  {
    name: 'axios-rate-limit',
    use: 'Calls that wait their turn',
    plain: 'right',
    mount: calling((client) => rateLimit(client, { maxRequests: 2, perMilliseconds: 5 })),
  },
  {
    name: 'axios-cache-interceptor',
    use: 'A response with `Vary: tenant-id`',
    plain: 'right',
    mount: calling((client) => setupCache(client), cacheable({ vary: 'tenant-id' })),
  },
  {
    name: 'axios-cache-interceptor',
    use: 'A response without `Vary`',
    plain: 'wrong',
    // Each call sends its own context before the cache is asked, so no line stands out.
    named: 'answer',
    fix: '[The tenant in the key](recipes.md#a-cache)',
    mount: calling((client, { fixed }) => {
      const generateKey = (request) => tenantKey(defaultKeyGenerator(request));
      setupCache(client, fixed ? { generateKey } : {});
    }, cacheable()),
  },
];
