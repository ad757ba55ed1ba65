import { runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';

/**
 * A middleware for Express or Fastify that returns to the request's own scope. You need it only in
 * a chain that Nest does not run itself, as each middleware that Nest runs starts in that scope
 * already.
 *
 * @example
 * const chain = connect().use(session({ store })).use(restoreContext()).use(audit);
 * consumer.apply(chain).forRoutes(CartController);
 */
export function restoreContext(): (req: IncomingMessage, res: unknown, next: () => void) => void {
  return (req, _res, next) => runAsLayer(req, runInRequestScope, req, next);
}
