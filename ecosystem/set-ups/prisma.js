import { bindCallbacks, MetadataContext } from '@ctx/core';
import { PrismaPg } from '@prisma/adapter-pg';
import PQueue from 'p-queue';
import { PrismaClient } from '../.cache/prisma/index.js';
import { tenant } from './tenant.js';

/** Gives a lazy query for the tenant that the database was told, as row-level security is. */
function queryAsTenant({ servers, atEnd }) {
  const client = new PrismaClient({
    adapter: new PrismaPg({ connectionString: servers.postgres }),
  });
  atEnd(() => client.$disconnect());
  async function $allOperations({ args, query }) {
    const tell = client.$executeRaw`select set_config('app.tenant', ${tenant()}, true)`;
    const [, [row]] = await client.$transaction([tell, query(args)]);
    return row.tenant;
  }
  const db = client.$extends({ query: { $allOperations } });
  return () => db.$queryRaw`select current_setting('app.tenant') as tenant`;
}

export const prisma = [
  {
    name: '@prisma/client',
    use: 'A query returned from `run(row.context, fn)`',
    plain: 'wrong',
    fix: '[`resume` in place of `run`](recipes.md#prisma)',
    mount(tools) {
      const query = queryAsTenant(tools);
      const runAs = tools.fixed ? MetadataContext.resume : MetadataContext.run;
      // Stored work, which the first request to find it does for all.
      const rows = [];
      async function drain() {
        for (; rows.length > 0; rows.shift()) rows[0].done(await runAs(rows[0].context, query));
      }
      const store = (context) =>
        new Promise((done, fail) => {
          if (rows.push({ context, done }) === 1) drain().catch(fail);
        });
      tools.app.get('/', async (_req, res) => {
        res.json(await store(MetadataContext.current().toJSON()));
      });
    },
  },
  {
    name: '@prisma/client',
    use: 'A query returned from the job of a bound p-queue',
    plain: 'wrong',
    fix: '[`await` it in the job](recipes.md#prisma)',
    mount(tools) {
      const query = queryAsTenant(tools);
      const queue = bindCallbacks(new PQueue({ concurrency: 2 }));
      const job = tools.fixed ? async () => await query() : () => query();
      tools.app.get('/', async (_req, res) => res.json(await queue.add(job)));
    },
  },
];
