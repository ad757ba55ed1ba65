import { runAsLayer, runInRequestScope } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';

/**
 * Middleware for either platform. It re-enters the request's scope in a chain that Nest does not run
 * itself. Rarely needed: every layer that Nest runs keeps its request.
 *
 * @example consumer.apply(session({ store }), restoreContext()).forRoutes(CartController);
 */
export function restoreContext(): (req: IncomingMessage, res: unknown, next: () => void) => void {
  return (req, _res, next) => runAsLayer(req, runInRequestScope, req, next);
}
