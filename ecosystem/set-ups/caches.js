import { MetadataContext } from '@ctx/core';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { Controller, Get, UseInterceptors } from '@nestjs/common';
import { createCache } from 'cache-manager';
import DataLoader from 'dataloader';
import { LRUCache } from 'lru-cache';
import pMemoize from 'p-memoize';
import { decorate, mountNest } from '../harness/nest.js';
import { tenant, tenantKey, work } from './tenant.js';

const IN_THE_KEY = '[The tenant in the key](recipes.md#a-cache)';

const cacheOf = (name, use, create) => ({
  name,
  use,
  plain: 'wrong',
  fix: IN_THE_KEY,
  mount({ app, fixed }) {
    const get = create();
    app.get('/', async (_req, res) => res.json(await get(fixed ? tenantKey('prices') : 'prices')));
  },
});

async function batch(keys) {
  const seen = await work();
  return keys.map(() => seen);
}

function loaderForEachTenant() {
  const loaders = new Map();
  return (key) => {
    const id = tenant();
    const asTenant = (keys) => MetadataContext.resume({ 'tenant-id': id }, () => batch(keys));
    if (!loaders.has(id)) loaders.set(id, new DataLoader(asTenant, { cache: false }));
    return loaders.get(id).load(key);
  };
}

class TenantCacheInterceptor extends CacheInterceptor {
  trackBy(context) {
    const key = super.trackBy(context);
    return key && tenantKey(key);
  }
}

export const cachesAndLoaders = [
  cacheOf('lru-cache', '`await cache.fetch(key)`', () => {
    const cache = new LRUCache({ max: 100, fetchMethod: work });
    return (key) => cache.fetch(key);
  }),
  cacheOf('cache-manager', '`await cache.wrap(key, fn)`', () => {
    const cache = createCache();
    return (key) => cache.wrap(key, work);
  }),
  cacheOf('p-memoize', 'A memoised function', () => pMemoize(work)),
  {
    name: '@nestjs/cache-manager',
    use: '`CacheInterceptor`',
    plain: 'wrong',
    fix: IN_THE_KEY,
    mount(tools) {
      class Prices {
        async list() {
          return JSON.stringify(await work());
        }
      }
      const interceptor = tools.fixed ? TenantCacheInterceptor : CacheInterceptor;
      decorate(Prices, 'list', Get(), UseInterceptors(interceptor));
      Controller()(Prices);
      return mountNest(tools, { imports: [CacheModule.register()], controllers: [Prices] });
    },
  },
  {
    name: 'dataloader',
    use: 'One loader for each request',
    plain: 'right',
    mount({ app }) {
      app.get('/', async (_req, res) => res.json(await new DataLoader(batch).load('key')));
    },
  },
  {
    name: 'dataloader',
    use: 'One loader for all requests',
    // A batch holds only what is asked for in one tick.
    together: true,
    plain: 'wrong',
    fix: '[A batch for each tenant](recipes.md#a-shared-dataloader)',
    mount({ app, fixed }) {
      const loader = new DataLoader(batch, { cache: false });
      const load = fixed ? loaderForEachTenant() : (key) => loader.load(key);
      app.get('/', async (_req, res) => res.json(await load('key')));
    },
  },
];
