import { MergeStrategy, MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/koa';
import { bodyParser } from '@koa/bodyparser';
import { Router } from '@koa/router';
import Koa from 'koa';
import { describeIssues, order, type Order } from '../order.js';
import { report } from '../report.js';
import type { OrderStore } from './store.js';

export function ordersApp(store: OrderStore, publish: (order: Order) => Promise<unknown>): Koa {
  const router = new Router();
  const publishing = new Set<string>();

  router.post('/orders', (ctx) => {
    const { data, error } = order.safeParse(ctx.request.body);
    if (error) return ctx.throw(400, describeIssues(error));
    const orderId = data.id;
    report({ orderId, hop: 'orders', context: MetadataContext.detachedCurrent() });

    store.add(data, MetadataContext.detachedCurrent());
    report({ orderId, hop: 'database', context: store.find(orderId)?.context ?? {} });
    ctx.status = 201;
    ctx.body = { id: orderId };
  });

  router.post('/orders/:id/approval', async (ctx) => {
    const orderId = String(ctx.params.id);
    const stored = store.find(orderId);
    if (!stored) return ctx.throw(404, 'There is no such order.');
    if (stored.approved || publishing.has(orderId))
      return ctx.throw(409, 'This order is approved already.');
    const approval = MetadataContext.current();
    report({ orderId, hop: 'approval', context: approval.toJSON() });

    publishing.add(orderId);
    await MetadataContext.run(stored.context, async () => {
      MetadataContext.mergeContext(approval, MergeStrategy.EXTEND);
      await publish(stored.order);
      report({ orderId, hop: 'published', context: MetadataContext.detachedCurrent() });
    }).finally(() => publishing.delete(orderId));
    store.markApproved(orderId);
    ctx.body = { id: orderId };
  });

  const app = new Koa();
  app.use(metadataContext()).use(bodyParser()).use(router.routes());
  return app;
}
