import { MetadataContext } from '@ctx/core';
import type { Prisma, PrismaClient } from './generated/client.js';

const currentTenant = () => MetadataContext.current().requireValue('tenant-id');

const enter = (client: Prisma.TransactionClient, tenant: string) =>
  client.$executeRaw`select set_config('role', 'shop_tenant', true),
                            set_config('app.tenant', ${tenant}, true)`;

/** A client that runs each query in a transaction of its own, as the current tenant. */
export function tenantClient(prisma: PrismaClient) {
  const client = prisma.$extends({
    query: {
      async $allOperations({ args, query }) {
        const [, result] = await prisma.$transaction([enter(prisma, currentTenant()), query(args)]);
        return result;
      },
    },
  });
  // Its $transaction would not hold these queries together. Use asTenant for that.
  return client as Omit<typeof client, '$transaction'>;
}

/** Runs several queries in one transaction, as the current tenant. */
export async function asTenant<Result>(
  prisma: PrismaClient,
  work: (tx: Prisma.TransactionClient) => Promise<Result>,
): Promise<Result> {
  const tenant = currentTenant();
  return prisma.$transaction(async (tx) => {
    await enter(tx, tenant);
    return work(tx);
  });
}
