import { once } from 'node:events';
import { startApp } from '../harness/other-process.js';

/** Passes each request on to a path of the app in apps/next. */
const through =
  (pathOf, { preloadOf = () => undefined, forged } = {}) =>
  async (tools) => {
    const next = await startApp(tools, 'apps/next/server.js', [], preloadOf(tools));
    const [url] = await once(next, 'message');
    tools.app.get('/', async (req, res) => {
      const tenant = req.get('tenant-id');
      const headers = { authorization: req.get('authorization'), 'tenant-id': forged ?? tenant };
      const response = await fetch(url + pathOf({ ...tools, tenant }), { headers });
      res.json(await response.json());
    });
  };

// Next keeps its caches on disk, so each trial has paths of its own.
const route = (name) => (tools) => `/${name}/${tools.fixed ? 'fixed' : 'plain'}/${tools.unique}`;
const wrong = { name: 'next', plain: 'wrong', ownProcess: true };

export const next = [
  {
    ...wrong,
    use: "`fetch(url, { cache: 'force-cache' })`",
    fix: "[The tenant among the call's headers](#nextjs)",
    mount: through(route('fetch-cache')),
  },
  {
    ...wrong,
    use: "A function with `'use cache'`",
    fix: '[The tenant as an argument](#nextjs)',
    mount: through(route('use-cache')),
  },
  {
    ...wrong,
    use: 'A route with `revalidate` (ISR)',
    fix: '[A dynamic route](#nextjs)',
    mount: through(({ fixed, unique }) => `/${fixed ? 'dynamic' : 'isr'}/${unique}`),
  },
  {
    ...wrong,
    use: "Middleware that rewrites the tenant's header",
    fix: '[`derive` in a preload](#nextjs)',
    mount: through(() => '/signed-in', {
      forged: 'z0',
      preloadOf: ({ fixed }) => (fixed ? './apps/next/derive.js' : undefined),
    }),
  },
];
