import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { Controller, Get, UseInterceptors } from '@nestjs/common';
import { createCache } from 'cache-manager';
import DataLoader from 'dataloader';
import { LRUCache } from 'lru-cache';
import pMemoize from 'p-memoize';
import { decorate, mountNest } from '../harness/nest.js';
import { recipe } from '../harness/recipes.js';
import { work } from './tenant.js';

const { tenantKey } = await recipe('cache/tenant-key');
const { TenantCacheInterceptor } = await recipe('cache/interceptor');
const { sharedLoader } = await recipe('dataloader/loader');

const IN_THE_KEY = '[The tenant in the key](recipes.md#a-cache)';

const cacheOf = (name, use, create) => ({
  name,
  use,
  plain: 'wrong',
  cure: IN_THE_KEY,
  mount({ app, cured }) {
    const get = create();
    app.get('/', async (_req, res) => res.json(await get(cured ? tenantKey('prices') : 'prices')));
  },
});

async function batch(keys) {
  const tenant = await work();
  return keys.map(() => tenant);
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
    cure: IN_THE_KEY,
    mount(tools) {
      class Prices {
        async list() {
          return JSON.stringify(await work());
        }
      }
      const interceptor = tools.cured ? TenantCacheInterceptor : CacheInterceptor;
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
    plain: 'wrong',
    cure: '[A batch for each tenant](recipes.md#a-shared-dataloader)',
    mount({ app, cured }) {
      const loader = new DataLoader(batch, { cache: false });
      const load = cured ? sharedLoader(batch) : (key) => loader.load(key);
      app.get('/', async (_req, res) => res.json(await load('key')));
    },
  },
];
