import { runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';

/**
 * Middleware for either platform. It returns to the request's first scope, and so leaves one that
 * an earlier middleware opened around `next`. Rarely needed: every layer keeps its request.
 *
 * @example consumer.apply(session({ store }), restoreContext()).forRoutes(CartController);
 */
export function restoreContext(): (req: IncomingMessage, res: unknown, next: () => void) => void {
  return (req, _res, next) => runAsLayer(req, runInRequestScope, req, next);
}
