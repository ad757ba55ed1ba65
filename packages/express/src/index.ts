import { httpInbound, runAsLayer, runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import type { NextFunction, Request } from 'express';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guardExpress } from './guard.js';

// Not RequestHandler, which would fix the parameter types of a route that it is added to.
type Middleware = (req: IncomingMessage, res: ServerResponse, next: NextFunction) => void;

/**
 * Gives each request a scope with the caller's metadata, in which every later middleware and handler
 * starts. Add it before other middleware.
 *
 * @example app.use(metadataContext());
 */
export function metadataContext(options?: InboundOptions<Request>): Middleware {
  const inbound = httpInbound(options, { canWait: true });
  return function metadataContext(req, res, next) {
    guardExpress(req);
    void inbound.handle(req as Request, req, res, next);
  };
}

/**
 * A middleware that returns to the request's own scope. You need it only in a chain that Express
 * does not run itself, after a middleware that calls `next` from the callback of a shared pool or
 * client.
 *
 * @example app.use(connect().use(session({ store })).use(restoreContext()).use(audit));
 */
export function restoreContext(): Middleware {
  return function restoreContext(req, _res, next) {
    runAsLayer(req, runInRequestScope, req, next);
  };
}
