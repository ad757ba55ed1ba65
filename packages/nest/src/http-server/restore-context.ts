import { runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';

/**
 * Middleware for either platform. It re-enters the request's scope, after a middleware that calls
 * `next` from a shared callback.
 *
 * @example consumer.apply(session({ store }), restoreContext()).forRoutes(CartController);
 */
export function restoreContext(): (req: IncomingMessage, res: unknown, next: () => void) => void {
  return (req, _res, next) => runAsLayer(req, runInRequestScope, req, next);
}
